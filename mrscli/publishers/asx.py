"""The codes of ASX Energy's futures, such as BSU2025: a product, a region, a month and a year."""

import re
from typing import NamedTuple

import pandas as pd

_REGIONS = {"N": "NSW1", "Q": "QLD1", "S": "SA1", "V": "VIC1"}
_MONTHS = "FGHJKMNQUVXZ"
"""A contract is named for its last month."""
_QUARTERS = dict.fromkeys("HMUZ", "Q")
_STRIPS = {"Z": "Y", "M": "Y-JUN"}
_PRODUCTS = {
    # The measure, and pandas' name for the period that may end in each month.
    "E": ("base", dict.fromkeys(_MONTHS, "M")),
    "B": ("base", _QUARTERS),
    "P": ("peak", _QUARTERS),
    "G": ("cap:300", _QUARTERS),
    "H": ("base", _STRIPS),
    "D": ("peak", _STRIPS),
    "R": ("cap:300", _STRIPS),
}
_FUTURE = re.compile(rf"(\w)(\w) ?([{_MONTHS}])(\d|\d\d|20\d\d)F?", re.ASCII)


class Future(NamedTuple):
    region: str
    period: pd.Period
    measure: str


def find_future(code: str, this_year: int) -> Future | None:
    """Return None for anything but the NEM's futures, such as an option or a contract for gas."""
    match = _FUTURE.fullmatch(code.upper())
    if not (match and match[1] in _PRODUCTS and match[2] in _REGIONS):
        return None
    product, region, month, digits = match.groups()
    measure, frequencies = _PRODUCTS[product]
    if month not in frequencies:
        return None
    year = 2000 + int(digits[-2:])
    if len(digits) == 1:  # No contract is listed more than a few years ahead.
        earliest = this_year - 4
        year = earliest + (int(digits) - earliest) % 10
    last_month = pd.Timestamp(year, _MONTHS.index(month) + 1, 1)
    return Future(_REGIONS[region], last_month.to_period(frequencies[month]), measure)
