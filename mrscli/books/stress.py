"""Today's positions on the real prices of past days."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mrscli.books.holdings import Holding, naming
from mrscli.books.like_days import DayGrid, Seasons, what_lacks
from mrscli.books.positions import TOTAL, Position
from mrscli.books.totals import Energy, net_energy, worst_week
from mrscli.books.valuation import periods_read, warn_of_unpriced
from mrscli.errors import DataError, Option, counted, listed
from mrscli.market.contracts import PERIOD_KINDS, TO, days_of_period, period_label
from mrscli.market.history import History
from mrscli.notes import Kind, note, warn
from mrscli.reading.clock import long_duration
from mrscli.series import Bools, Floats

if TYPE_CHECKING:
    from mrscli.books.dispatch import Dispatch

WORST_MONTHS = 5


def in_force_for(positions: Sequence[Position], period: pd.Period) -> list[Position]:
    """Return those in force on the period's first day, as if they always were."""
    days = days_of_period(period)
    when = f"{days[0]:%Y-%m-%d}, the first day of {period_label(period)}"
    kept = [each for each in positions if each.covers(days[:1]).all()]
    if not kept:
        raise DataError(f"no position is in force on {when}; give another ", Option("period"))
    note(f"Took the positions that are in force on {when}.", kind=Kind.NOTABLE)
    others = [each for each in positions if not each.covers(days[:1]).all()]
    if later := [each.name for each in others if each.covers(days).any()]:
        warn(f"the replays leave out {listed(later)}, which start after {when}")
    if idle := [each.name for each in others if not each.covers(days).any()]:
        note(f"Not in force in {period_label(period)}: {listed(idle)}.", kind=Kind.NOTABLE)
    return [replace(each, periods=()) for each in kept]


def check_replay(replay: pd.Period, histories: Sequence[History]) -> None:
    for history in histories:
        if len(missing := _unpriced_days(replay, history)):
            counts = history.base_days.index[history.base_days.is_counted]
            held = f"{counts[0]:%Y-%m-%d}{TO}{counts[-1]:%Y-%m-%d}" if len(counts) else "none"
            raise DataError(
                f"the prices of {history.label} lack {counted(len(missing), 'day')} of "
                f"{period_label(replay)}, from {missing[0]:%Y-%m-%d}; add those days, or give a ",
                Option("replay"),
                f" among the days that were read: {held}",
            )


def _unpriced_days(replay: pd.Period, history: History) -> pd.DatetimeIndex:
    base = history.base_days
    return days_of_period(replay).difference(base.index[base.is_counted])


class _Replayed(NamedTuple):
    """One position on every day of its region's prices."""

    position: Position
    days: pd.DataFrame  # The columns of `Settled`, and whether the day `is_like` another.
    needs: Sequence[tuple[Seasons, pd.DatetimeIndex]]  # By sites: the days that they lack.
    dispatch: "Dispatch | None" = None

    def lack(self, replay: pd.Period) -> str:
        """Say what it lacks for a replay, if anything: like days, or prices to learn bids from."""
        if self.dispatch:
            return self.dispatch.lack(replay)
        days = days_of_period(replay)
        needs = [(seasons, days.intersection(lacking)) for seasons, lacking in self.needs]
        return what_lacks(needs, period_label(replay))


def stress_book(
    holdings: Iterable[Holding], histories: Sequence[History], replays: Sequence[pd.Period]
) -> pd.DataFrame:
    """Return a row for each replay and position, and their totals. By default, the worst months."""
    grids: dict[str | None, DayGrid] = {}
    book = []
    for holding in holdings:
        with naming(holding.position):
            replayed = _replay(holding, grids)
            for replay in replays:
                if problem := replayed.lack(replay):
                    raise DataError(problem)
        book.append(replayed)
    replays = replays or _worst_months(book, histories)
    _warn_of_gaps(replays, histories)
    return pd.DataFrame([row for replay in replays for row in _rows(book, replay)])


def _replay(holding: Holding, grids: dict[str | None, DayGrid]) -> _Replayed:
    """`grids` keeps each region's, for the next of its profiles."""
    history, days = holding.history, holding.priced_days.index
    if holding.profile is None:
        table = holding.settle(holding.real_mwh()).assign(is_like=False)
        return _Replayed(holding.position, table, (), holding.dispatch)

    if history.region not in grids:
        grids[history.region] = DayGrid.of_newest(history)
    mwh = np.zeros(len(holding.intervals))
    is_like = np.zeros(len(days), np.bool_)
    needs = []
    for filled in grids[history.region].fill(holding):
        mwh += filled.read + filled.estimated
        is_lacking = holding.sum_by_day(filled.unread) >= 1
        is_like |= is_lacking
        needs.append((filled.seasons, days[is_lacking]))
    return _Replayed(holding.position, holding.settle(mwh).assign(is_like=is_like), needs)


def _worst_months(book: Sequence[_Replayed], histories: Sequence[History]) -> list[pd.Period]:
    months = [
        month
        for month in periods_read(histories, PERIOD_KINDS["month"])
        if not any(len(_unpriced_days(month, history)) for history in histories)
    ]
    if not months:
        raise DataError(
            "the prices have no whole month; give more, or some days as ", Option("replay")
        )
    known = months
    for each in book:
        unseen = [month for month in known if each.lack(month)]
        known = [month for month in known if month not in unseen]
        with naming(each.position):
            if not known:
                raise DataError(each.lack(unseen[-1]))
            if unseen:
                names = listed(map(period_label, reversed(unseen)), 4)
                lack = "bids" if each.position.battery else "like days"
                warn(f"it has no {lack} for {names}, so those are not among the worst months")

    daily = pd.concat([each.days["cash"] for each in book], axis=1).sum(axis=1)
    cash = daily.groupby(pd.DatetimeIndex(daily.index).to_period("M")).sum().to_dict()
    worst = sorted(known, key=lambda month: cash[month])[:WORST_MONTHS]
    note(f"Replayed the book's worst of {counted(len(known), 'month')}.", kind=Kind.ROUTINE)
    return worst


def _warn_of_gaps(replays: Sequence[pd.Period], histories: Sequence[History]) -> None:
    gaps = []
    for history in histories:
        base = history.base_days
        missing = pd.Series(base.expected - base.covered, base.index).clip(lower=0)
        for replay in replays:
            if (seconds := missing[days_of_period(replay)].sum()) >= 1:
                gaps.append(f"{long_duration(seconds)} of {period_label(replay)} ({history.label})")
    warn_of_unpriced(gaps)


def _rows(book: Sequence[_Replayed], replay: pd.Period) -> list[dict[str, Any]]:
    tables = [each.days.loc[days_of_period(replay)] for each in book]
    # These have a row a position, and a column a day.
    mwh, at_spot, cash, is_like = (np.array([own[name] for own in tables]) for name in tables[0])
    mwh, at_spot = mwh.sum(axis=1), at_spot.sum(axis=1)
    rows = [
        _row(each.position.name, Energy(mwh[n], at_spot[n]), cash[n], is_like[n])
        for n, each in enumerate(book)
    ]
    net = net_energy([each.position.kind for each in book], mwh, at_spot)
    rows.append(_row(TOTAL, net, cash.sum(axis=0), is_like.max(axis=0)))
    return [{"replay": period_label(replay)} | row for row in rows]


def _row(name: str, energy: Energy, daily_cash: Floats, is_like: Bools) -> dict[str, Any]:
    return {
        "position": name,
        "mwh": energy.mwh,
        "price": energy.price,
        "cash": daily_cash.sum(),
        "worst_week": float(worst_week(daily_cash)),
        "like_days": is_like.sum(),
    }
