"""What a book made on the real prices, by period. Every price that has been paid counts."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.books.holdings import Holding
from mrscli.books.positions import TOTAL
from mrscli.books.totals import Energy, net_energy
from mrscli.errors import DataError, printable
from mrscli.market.measures.calendars import years_read
from mrscli.market.measures.own_holidays import OwnHolidays
from mrscli.market.measures.periods import PeriodKind, period_label
from mrscli.market.problems import listed, long_duration
from mrscli.notes import Kind, note, warn


class _Value(NamedTuple):
    """One position's figures in one period. They are NaN if none of its time can be valued."""

    holding: Holding
    period: pd.Period
    energy: Energy
    cash: float
    parts: dict[str, float]  # Of the cash, by regime.
    unpriced: float  # The seconds that have no price.
    unread: float  # Those that have a price, and no whole reading.
    complete: bool


def value_book(
    holdings: Sequence[Holding],
    kind: PeriodKind,
    holidays: OwnHolidays | None,
    shares: Mapping[str | None, pd.DataFrame],
) -> pd.DataFrame:
    """`shares` may have a row a day for each region. Each column gets that part of the cash."""
    spans = [each.history.base_days.index[[0, -1]].to_period(kind.frequency) for each in holdings]
    periods = pd.period_range(min(span[0] for span in spans), max(span[1] for span in spans))
    by_period: dict[pd.Period, list[_Value]] = {period: [] for period in periods}
    for holding in holdings:
        for value in _values(holding, periods, holidays, shares.get(holding.history.region)):
            by_period[value.period].append(value)
    shown = [own for own in by_period.values() if not all(math.isnan(v.cash) for v in own)]
    if not shown:
        first, last = holdings[0].history.base_days.index[[0, -1]]
        raise DataError(
            f"no position has a reading or a period within the prices, {first:%Y-%m-%d} to "
            f"{last:%Y-%m-%d}; give prices of the same dates, or use risk for periods ahead"
        )
    values = [value for own in shown for value in own]
    _tell_of_unpriced(values)
    _tell_of_unread(holdings, values)
    return pd.DataFrame([row for own in shown for row in (*map(_row, own), _total_row(own))])


def _values(
    holding: Holding,
    periods: pd.PeriodIndex,
    holidays: OwnHolidays | None,
    shares: pd.DataFrame | None,
) -> Iterator[_Value]:
    days = _days(holding, pd.date_range(periods[0].start_time, periods[-1].end_time), holidays)
    parts = pd.DataFrame(index=days.index)
    if shares is not None:
        parts = shares.reindex(days.index).mul(days["cash"], axis=0)
    of_day = pd.DatetimeIndex(days.index).to_period(periods.freqstr)
    sums = days.groupby(of_day).sum()
    split = parts.groupby(of_day).sum().reindex(sums.index)
    is_blank = (sums["read"] == 0) & (sums["mwh"] == 0)
    sums.loc[is_blank, ["mwh", "at_spot", "cash"]] = math.nan
    split.loc[is_blank] = math.nan
    rows = sums.to_dict("records")
    for period, own, by_regime in zip(sums.index, rows, split.to_numpy(), strict=True):
        yield _Value(
            holding=holding,
            period=period,
            energy=Energy(own["mwh"], own["at_spot"]),
            cash=own["cash"],
            parts=dict(zip(split.columns, by_regime, strict=True)),
            unpriced=own["due"] - own["priced"],
            unread=own["priced"] - own["read"],
            complete=own["read"] >= own["due"] and not own["doubtful"],
        )


def _days(holding: Holding, days: pd.DatetimeIndex, holidays: OwnHolidays | None) -> pd.DataFrame:
    """Return a row for each of the days on which the position is in force."""
    intervals, priced = holding.intervals, holding.priced_days
    mwh, at_spot, cash = holding.settle(holding.real_mwh())
    read: Floats = priced.covered
    if holding.profile is not None:
        read = holding.sum_by_day(holding.profile.seconds_read(intervals.start, intervals.end))
    table = pd.DataFrame({"mwh": mwh, "at_spot": at_spot, "cash": cash}, priced.index)
    table["due"] = np.maximum(priced.expected, priced.covered)
    table["priced"] = priced.covered
    table["read"] = read
    table = table.reindex(days[holding.in_force(days)])
    table = table.fillna({"due": holding.position.hours.window_seconds}).fillna(0.0)

    years = []
    if holidays is not None and holding.calendar is not None:
        years = holidays.doubtful_years(holding.history.region, years_read(holding.history))
    return table.assign(doubtful=pd.DatetimeIndex(table.index).year.isin(years))


def _row(value: _Value) -> dict[str, Any]:
    return {
        "position": value.holding.position.name,
        "period": period_label(value.period),
        "mwh": value.energy.mwh,
        "price": value.energy.price,
        "cash": value.cash,
        "complete": value.complete,
        **value.parts,
    }


def _total_row(values: Sequence[_Value]) -> dict[str, Any]:
    known = [each for each in values if not math.isnan(each.cash)]
    total = known[0]._replace(
        energy=net_energy([(each.holding.position.kind, each.energy) for each in known]),
        cash=math.fsum(each.cash for each in known),
        parts={name: math.fsum(each.parts[name] for each in known) for name in known[0].parts},
        complete=all(each.complete for each in values),
    )
    return _row(total) | {"position": TOTAL}


def _tell_of_unpriced(values: Sequence[_Value]) -> None:
    unpriced: Counter[tuple[str, str]] = Counter()
    for value in values:
        where = (period_label(value.period), value.holding.history.label)
        unpriced[where] = max(unpriced[where], round(value.unpriced))
    regions = defaultdict(list)
    for (period, region), seconds in unpriced.items():
        if seconds:
            regions[f"{long_duration(seconds)} of {period}"].append(region)
    if gaps := [f"{gap} ({listed(own, 5)})" for gap, own in regions.items()]:
        warn(f"there are no prices for {listed(gaps, 5)}, so those figures leave that time out")


def _tell_of_unread(holdings: Sequence[Holding], values: Sequence[_Value]) -> None:
    for holding in holdings:
        name = printable(holding.position.name)
        own = [each for each in values if each.holding is holding]
        if not own:
            note(f"{name} is not in force in any past period.", kind=Kind.ROUTINE)
        short = [each for each in reversed(own) if each.unread >= 1]
        if gaps := [f"{long_duration(v.unread)} of {period_label(v.period)}" for v in short]:
            warn(
                f"{name}: readings are missing for {listed(gaps, 4)}; its figures and the total "
                "leave them out"
            )
