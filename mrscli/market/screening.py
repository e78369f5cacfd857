"""Figures that must not pass as values: codes such as -9999, a change of unit, and outcomes."""

import re
from collections.abc import Sequence

import numpy as np

from mrscli.errors import DataError, counted, quoted
from mrscli.notes import warn
from mrscli.reading.clock import shown_day
from mrscli.reading.tables import PRICE_HINT, Table
from mrscli.series import Floats, Ints

_NINES = [10**digits - short for digits in range(3, 10) for short in (1, 0.1, 0.01)]
_SENTINELS = np.array([*_NINES, *(-each for each in _NINES), -99, -99.9, 32767, -32768, 65535])
_HUGE = 1e20
_MARGIN = 0.25
"""As a share of the other values' size. Demand can be 9999 MW, if it is often near that."""
_REAL_PRICES = (-1000, 99_000)
"""Prices do rest at limits such as 999.99, far from all others."""
_WORD = re.compile("[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+")
ACTUAL = re.compile(
    r"\b(actuals?|obs(erved)?|measured|metered|outturn|real(i[sz]ed)?|scada|error)\b"
)
_FORECAST = re.compile(
    r"\b(forecast\w*|fc(st)?|pred(icted|iction)?|(day ?)?ahead|da|previous day \d+)\b"
)
_NEUTRAL = re.compile(r"\b([kmg]wh?|generation|output|power|total|current|intraday)\b")
"""Words that do not tell one quantity from another."""
_UNIT_STEP = 300
"""Units differ by 1,000, and a series' own level may have moved a little the other way."""
_UNIT_GAP = 10
_FEWEST_SMALL_DAYS = 3
"""A day or two of next to nothing may be a calm or an outage."""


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


def find_actuals(names: Sequence[str]) -> list[str]:
    """Return the names of outcomes: those that say so, and any whose forecast is beside it."""
    texts = {name: " ".join(_WORD.findall(name)).lower() for name in names}
    subjects = {
        name: set(_NEUTRAL.sub("", _FORECAST.sub("", text)).split()) for name, text in texts.items()
    }
    forecasts = [name for name in names if _FORECAST.search(texts[name])]
    forecast = [subjects[name] for name in forecasts if subjects[name]]
    return [
        name
        for name in names
        if ACTUAL.search(texts[name]) or (name not in forecasts and subjects[name] in forecast)
    ]


def check_one_unit(by_day: Floats, first_day: int, name: str, table: Table) -> None:
    """Refuse a run of days that are about a thousand times the others, or a thousandth."""
    sizes = np.abs(by_day)
    days = np.flatnonzero(sizes > 0)
    # Prices can do that in one unit, and so can anything that is often nothing, such as rain.
    is_spiky = PRICE_HINT.search(name) or (sizes == 0).sum() > days.size / 10
    if days.size < 2 or is_spiky or table.publisher.name:
        return
    sizes = sizes[days]
    in_order = np.sort(sizes)
    steps = in_order[1:] / in_order[:-1]
    is_large = sizes > in_order[steps.argmax()]
    changes = np.flatnonzero(np.diff(is_large)) + 1
    may_be_calm = (~is_large).sum() < _FEWEST_SMALL_DAYS and is_large[-1]
    if steps.max() < _UNIT_GAP or changes.size > 2 or may_be_calm:
        return
    before, after = (np.median(sizes[is_large == side]) for side in (is_large[0], ~is_large[0]))
    if max(before / after, after / before) >= _UNIT_STEP:
        day = shown_day(first_day + days[changes[0]])
        raise DataError(
            f"{table.file}: {quoted(name)} goes from about {before:.3g} to {after:.3g} on "
            f"{day}, as if its unit changed; write it all in one unit, or remove those rows"
        )
