"""Numbers such as -9999, which loggers and weather services write where they have no value."""

import numpy as np

from mrscli.errors import counted, quoted
from mrscli.notes import warn
from mrscli.reading.tables import PRICE_HINT, Table
from mrscli.series import Floats, Ints

_NINES = [10**digits - short for digits in range(3, 10) for short in (1, 0.1, 0.01)]
_SENTINELS = np.array([*_NINES, *(-each for each in _NINES), -99, -99.9, 32767, -32768, 65535])
_HUGE = 1e20
_MARGIN = 0.25
"""As a share of the other values' size. Demand can be 9999 MW, if it is often near that."""
_REAL_PRICES = (-1000, 99_000)
"""Prices do rest at limits such as 999.99, far from all others."""


def without_sentinels(values: Floats, name: str, table: Table, lines: Ints) -> Floats:
    """Blank the values that are written like sentinels, and lie far outside all the others."""
    is_suspect = np.isin(values, _SENTINELS) | (np.abs(values) >= _HUGE)
    if not is_suspect.any():
        return values
    lowest, highest = _real_range(values[~is_suspect & ~np.isnan(values)], name)
    is_sentinel = is_suspect & ((values < lowest) | (values > highest))
    if is_sentinel.any():
        first = is_sentinel.argmax()
        warn(
            f"{table.place(lines[first])}: {values[first]:.10g} in {quoted(name)} is a code for no "
            f"value, so {counted(int(is_sentinel.sum()), 'such row')} counted as blank"
        )
    return np.where(is_sentinel, np.nan, values)


def _real_range(others: Floats, name: str) -> tuple[float, float]:
    if PRICE_HINT.search(name):
        return _REAL_PRICES
    if not others.size:
        return 0, 1000
    margin = _MARGIN * max(np.ptp(others), np.abs(others).max())
    return others.min() - margin, others.max() + margin
