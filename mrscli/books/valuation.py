"""What a book made on the real prices: by day, and then by period or by tight spell."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from mrscli.books.holdings import Holding
from mrscli.books.positions import TOTAL, Position
from mrscli.books.totals import net_energy
from mrscli.errors import DataError, listed, printable
from mrscli.market.calendars import OwnHolidays, years_read
from mrscli.market.contracts import PeriodKind, days_of_period, period_label, range_of_days
from mrscli.market.history import History
from mrscli.market.measures import find_measure
from mrscli.market.price_series import measure_days
from mrscli.notes import Kind, note, warn
from mrscli.reading.clock import DAY, long_duration
from mrscli.series import BASE, Floats

if TYPE_CHECKING:
    from mrscli.books.dispatch import Dispatch

_FIGURES = ["mwh", "price", "cash", "complete"]
_PARTS = "^from_"
_OF_BATTERIES = ["hindsight", "cycles"]


class DailyValue(NamedTuple):
    """What one position made. `days` has a row for each day on which it is in force.

    Its columns are those of `Settled`; the seconds that are `due`, `priced` and `read`; whether
    the day's being a holiday is `doubtful`; and any parts of the cash, by regime. A battery
    reads the seconds in which it runs, and also has its `cycles` and its cash with `hindsight`.
    """

    position: Position
    history: History
    days: pd.DataFrame
    dispatch: "Dispatch | None"


def daily_values(
    holdings: Iterable[Holding],
    days: pd.DatetimeIndex,
    holidays: OwnHolidays | None,
    shares: Mapping[str | None, pd.DataFrame],
) -> list[DailyValue]:
    """Every price that has been paid counts.

    `shares` may have a row a day for each region. Each column gets that part of the cash.
    """
    values = []
    for holding in holdings:
        own = _days(holding, days, holidays)
        if (by_regime := shares.get(holding.history.region)) is not None:
            own = own.join(by_regime.reindex(own.index).mul(own["cash"], axis=0))
        values.append(DailyValue(holding.position, holding.history, own, holding.dispatch))
    return values


def _days(holding: Holding, days: pd.DatetimeIndex, holidays: OwnHolidays | None) -> pd.DataFrame:
    intervals, priced = holding.intervals, holding.priced_days
    read: Floats = priced.covered
    if holding.profile is not None:
        read = holding.sum_by_day(holding.profile.seconds_read(intervals.start, intervals.end))
    table = holding.settle(holding.real_mwh())
    if dispatch := holding.dispatch:
        read = holding.sum_by_day(np.where(dispatch.is_running, intervals.seconds, 0.0))
        table["hindsight"] = holding.settle(dispatch.battery.sent_out(dispatch.best_moves))["cash"]
        table["cycles"] = table["mwh"] / dispatch.battery.mwh
    table["due"] = np.maximum(priced.expected, priced.covered)
    table["priced"] = priced.covered
    table["read"] = read
    table = table.reindex(days[holding.in_force(days)])
    table = table.fillna({"due": holding.position.hours.window_seconds}).fillna(0.0)

    years = []
    if holidays is not None and holding.calendar is not None:
        years = holidays.doubtful_years(holding.history.region, years_read(holding.history))
    return table.assign(doubtful=pd.DatetimeIndex(table.index).year.isin(years))


def daily_cash(values: Sequence[DailyValue]) -> pd.DataFrame:
    """Return a column a position, from the first day on which any could be valued to the last."""
    cash = {each.position.name: each.days["cash"][each.days["read"] > 0] for each in values}
    table = pd.DataFrame(cash).dropna(axis=1, how="all")
    if table.empty:
        raise _nothing_to_value(values[0].history)
    return table.reindex(pd.date_range(table.index.min(), table.index.max()))


def _nothing_to_value(history: History) -> DataError:
    first, last = history.base_days.index[[0, -1]]
    return DataError(
        f"no position has a reading or a period within the prices, {first:%Y-%m-%d} to "
        f"{last:%Y-%m-%d}; give prices of the same dates, or use risk for periods ahead and "
        "stress for past prices"
    )


def periods_read(histories: Sequence[History], kind: PeriodKind) -> list[pd.Period]:
    """Return every period from that of the first price to that of the last."""
    ends = [day for history in histories for day in history.base_days.index[[0, -1]]]
    return list(pd.period_range(min(ends), max(ends), freq=kind.frequency))


def value_by_period(values: Sequence[DailyValue], periods: Sequence[pd.Period]) -> pd.DataFrame:
    """Return a row for each position and period, and one for each period's total."""
    rows = _rows(values, periods)
    if rows.empty:
        raise _nothing_to_value(values[0].history)
    return rows[["position", "period", *_figures(rows)]]


def _figures(rows: pd.DataFrame) -> list[str]:
    return [*_FIGURES, *rows.filter(regex=_PARTS), *rows.filter(_OF_BATTERIES)]


def find_spells(tight_days: pd.DatetimeIndex) -> list[pd.Period]:
    """Return each run of these days, which are in order."""
    is_first = tight_days.to_series().diff() != pd.Timedelta(days=1)
    runs = tight_days.to_series().groupby(is_first.cumsum())
    return [range_of_days(first, last) for first, last in zip(runs.min(), runs.max(), strict=True)]


def value_by_spell(values: Sequence[DailyValue], spells: Sequence[pd.Period]) -> pd.DataFrame:
    """Return a row for each position and spell, and each spell's total, the costliest first."""
    rows = _rows(values, spells)
    totals = rows[rows["position"] == TOTAL].set_index("number")["cash"]
    rows = rows.iloc[np.argsort(rows["number"].map(totals), kind="stable")].reset_index(drop=True)

    regions = {each.history.label: each.history for each in values}
    highest = {label: _highest_prices(history, spells) for label, history in regions.items()}
    highest[""] = np.fmax.reduce(list(highest.values()))  # A total has no region.
    own_spells = [spells[number] for number in rows["number"]]
    rows["start"] = pd.DatetimeIndex([each.start_time for each in own_spells])
    rows["end"] = pd.DatetimeIndex([each.end_time for each in own_spells]).normalize()
    places = zip(rows["region"], rows["number"], strict=True)
    rows["max_price"] = np.array([highest[region][number] for region, number in places])
    return rows[["position", "start", "end", "max_price", *_figures(rows)]]


def _highest_prices(history: History, spells: Sequence[pd.Period]) -> Floats:
    daily = measure_days(history, find_measure("max" if history.has_intervals else BASE), None)
    prices = pd.Series(daily.value, daily.index)
    return np.array([prices.reindex(days_of_period(spell)).max() for spell in spells])


def _rows(values: Sequence[DailyValue], periods: Sequence[pd.Period]) -> pd.DataFrame:
    """Add up the days of periods that are in order and apart. Each has its `number` among them.

    A position's figures are NaN if none of its time can be valued. So would be those of a total,
    but such a period is left out.
    """
    numbered = {day: n for n, period in enumerate(periods) for day in days_of_period(period)}
    numbers = pd.Series(numbered.values(), pd.DatetimeIndex(list(numbered)), np.int64)
    rows = pd.concat((_sums(each, numbers) for each in values), ignore_index=True)
    parts = rows.filter(regex=_PARTS).columns.tolist()
    is_blank = (rows["read"] == 0) & (rows["mwh"] == 0)
    rows.loc[is_blank, ["mwh", "at_spot", "cash", *parts, *rows.filter(_OF_BATTERIES)]] = np.nan
    if "cycles" in rows:
        rows["cycles"] /= rows["read"] / DAY
    rows["complete"] = (rows["read"] >= rows["due"]) & (rows["doubtful"] == 0)
    rows = rows[rows["number"].isin(rows["number"][~is_blank])]
    labels = dict(enumerate(map(period_label, periods)))
    if not rows.empty:
        _tell_of_gaps(values, rows.assign(period=rows["number"].map(labels)))

    rows = pd.concat([rows, _totals(values, rows, parts)])
    rows = rows.sort_values("number", kind="stable", ignore_index=True)
    rows["price"] = rows["at_spot"] / rows["mwh"].where(rows["mwh"] != 0)
    return rows.assign(period=rows["number"].map(labels))


def _sums(value: DailyValue, numbers: pd.Series) -> pd.DataFrame:
    days = value.days.join(numbers.rename("number"), how="inner")
    sums = days.groupby("number").sum().reset_index()
    return sums.assign(position=value.position.name, region=value.history.label)


def _totals(values: Sequence[DailyValue], rows: pd.DataFrame, parts: Sequence[str]) -> pd.DataFrame:
    by_period = rows.groupby("number")
    totals = by_period[["cash", *parts]].sum().join(by_period["complete"].all())
    if "hindsight" in rows:
        at_best = rows["hindsight"].fillna(rows["cash"]).groupby(rows["number"]).sum()
        totals["hindsight"] = at_best.where(by_period["hindsight"].count() > 0)
    kinds = {each.position.name: each.position.kind for each in values}
    names, mwh, at_spot = (rows[name].to_numpy() for name in ("position", "mwh", "at_spot"))
    energy = [
        net_energy([kinds[name] for name in names[own]], mwh[own], at_spot[own])
        for own in map(by_period.indices.get, totals.index)
    ]
    totals[["mwh", "at_spot"]] = np.reshape(energy, (-1, 2))
    return totals.reset_index().assign(position=TOTAL, region="")


def warn_of_unpriced(gaps: Sequence[str]) -> None:
    if gaps:
        warn(f"there are no prices for {listed(gaps, 5)}, so those figures leave that time out")


def _tell_of_gaps(values: Sequence[DailyValue], rows: pd.DataFrame) -> None:
    rows = rows.assign(unpriced=rows["due"] - rows["priced"], unread=rows["priced"] - rows["read"])
    unpriced = rows[rows["unpriced"] >= 1].sort_values("number", kind="stable")
    regions = defaultdict(list)
    longest = unpriced.groupby(["period", "region"], sort=False)["unpriced"].max().reset_index()
    for period, region, seconds in longest.itertuples(index=False):
        regions[f"{long_duration(seconds)} of {period}"].append(region)
    warn_of_unpriced([f"{gap} ({listed(own, 5)})" for gap, own in regions.items()])

    batteries = {each.position.name: each.dispatch for each in values if each.dispatch}
    for name, own in rows[rows["unread"] >= 1].groupby("position", sort=False):
        if dispatch := batteries.get(str(name)):
            warn(f"{printable(str(name))}: {dispatch.late_start}")
            continue
        newest_first = own[["unread", "period"]].to_numpy()[::-1]
        gaps = [f"{long_duration(seconds)} of {period}" for seconds, period in newest_first]
        warn(
            f"{printable(str(name))}: readings are missing for {listed(gaps, 4)}; its figures and "
            "the total leave them out"
        )

    shown = set(rows["position"])
    if idle := [each.position.name for each in values if each.position.name not in shown]:
        note(
            f"Not in force on any of these days, and so left out: {listed(idle)}. To try today's "
            "positions on past prices, use stress.",
            kind=Kind.NOTABLE,
        )
