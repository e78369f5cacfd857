"""The book's part of the page: what it has made today and by quarter, and what it may make."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.books.hedges import WORST_SHARE, mean_in_worst
from mrscli.books.holdings import Holding
from mrscli.books.like_days import DayGrid, what_lacks
from mrscli.books.positions import TOTAL
from mrscli.books.risk import BookRisk, PeriodRisk
from mrscli.books.valuation import DailyValue, daily_values, value_by_period, warn_of_unpriced
from mrscli.errors import DataError, printable
from mrscli.market.calendars import OwnHolidays
from mrscli.market.contracts import period_label
from mrscli.market.profiles.profile import Profile, Sites
from mrscli.notes import muted
from mrscli.output import views
from mrscli.output.tables import View
from mrscli.reading.clock import HOUR, long_duration
from mrscli.report.figures import RECENT_QUARTERS, Figures
from mrscli.report.wording import money, renamed, with_cash
from mrscli.series import Floats

_HEADINGS = {
    "period": "quarter",
    "mwh": "MWh",
    "price": "mean spot price",
    "from_spikes": "from spike days",
    "hindsight": "with hindsight",
    "cycles": "cycles a day",
    "shortfall": "mean of the worst 5%",
    "worst_week": "worst week",
}


class Cash(NamedTuple):
    """What the book made on some days."""

    total: float  # NaN if any position is lacking, since a hedge without its load would mislead.
    estimated: list[str]  # The positions whose readings are not all in.
    lacking: list[str]  # Those that could be neither valued nor estimated.


class Made(NamedTuple):
    day: pd.Timestamp  # That of the newest price.
    is_finished: bool
    today: Cash
    this_quarter: Cash
    quarters: pd.DataFrame  # The last few, as `value` gives them. It may be empty.

    @property
    def quarter(self) -> str:
        return period_label(self.day.to_period("Q"))


def what_it_made(
    holdings: Sequence[Holding], regions: Sequence[Figures], holidays: OwnHolidays | None
) -> Made:
    """Meters are read a day or more late, so this quarter takes the estimates that `risk` does."""
    newest = max((each.history for each in holdings), key=lambda history: history.now)
    today = newest.base_days.index[-1]
    *earlier, quarter = pd.period_range(end=today, periods=RECENT_QUARTERS, freq="Q")
    spike_days = {
        each.history.region: each.lead.is_spike_day.astype(float).to_frame("from_spikes")
        for each in regions
        if each.lead.model.spike_regimes
    }
    tables = []
    earlier = [each for each in earlier if each.end_time > _first_day(holdings)]
    if earlier:
        days = pd.date_range(earlier[0].start_time, earlier[-1].end_time)
        with suppress(DataError):  # The book held nothing then.
            tables.append(
                value_by_period(daily_values(holdings, days, holidays, spike_days), earlier)
            )

    days = pd.date_range(quarter.start_time, quarter.end_time)
    estimated: dict[str, pd.DatetimeIndex] = {}
    completed = _with_estimates(holdings, days, estimated)
    values = daily_values(completed, days, holidays, spike_days)
    _warn_of_gaps(values, days[days < today])
    this_quarter = _cash(values, days[days <= today], estimated)
    with suppress(DataError), muted():  # That the quarter's later days lack prices is no news.
        table = value_by_period(values, [quarter])
        tables.append(table[table["position"] != TOTAL] if this_quarter.lacking else table)
    return Made(
        day=today,
        is_finished=not newest.base_days.ends_early,
        today=_cash(values, days[days == today], estimated),
        this_quarter=this_quarter,
        quarters=pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(),
    )


def _first_day(holdings: Sequence[Holding]) -> pd.Timestamp:
    return min(each.history.base_days.index[0] for each in holdings)


def _with_estimates(
    holdings: Sequence[Holding], days: pd.DatetimeIndex, estimated: dict[str, pd.DatetimeIndex]
) -> Iterator[Holding]:
    """Complete each profile that can be, and note in `estimated` the days that it lacked."""
    grids: dict[str | None, DayGrid] = {}
    for holding in holdings:
        history, rows, profile = holding.history, holding.intervals, holding.profile
        if profile is not None:
            unread = rows.seconds - profile.seconds_read(rows.start, rows.end)
        if profile is None or _days_with(unread, holding, days).empty:
            yield holding
            continue
        if history.region not in grids:
            grids[history.region] = DayGrid.of_newest(history)
        with muted():  # The book's risk tells of any site that has left.
            complete = grids[history.region].complete(holding)
        lacking = _days_with(complete.unread, holding, days)
        if what_lacks([(seasons, lacking) for seasons in complete.seasons], ""):
            yield holding
            continue
        estimated[holding.position.name] = lacking
        whole = Profile.of(rows.start, rows.end, complete.mwh * HOUR / rows.seconds)
        yield replace(holding, sites=[Sites((), whole)])


def _days_with(seconds: Floats, holding: Holding, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return those of the days on which some of these seconds fall in the position's hours."""
    return days.intersection(holding.priced_days.index[holding.sum_by_day(seconds) >= 1])


def _cash(
    values: Sequence[DailyValue], days: pd.DatetimeIndex, estimated: Mapping[str, pd.DatetimeIndex]
) -> Cash:
    total = 0.0
    lacking = []
    for each in values:
        own = each.days[each.days.index.isin(days)]
        is_behind = each.history.base_days.index[-1] < own.index.max()
        if is_behind or (own["priced"] - own["read"] >= 1).any():
            lacking.append(each.position.name)
        total += own["cash"].sum()
    names = [name for name, own in estimated.items() if own.isin(days).any()]
    return Cash(np.nan if lacking else total, names, lacking)


def _warn_of_gaps(values: Sequence[DailyValue], days: pd.DatetimeIndex) -> None:
    longest: dict[str, float] = {}
    for each in values:
        own = each.days[each.days.index.isin(days)]
        seconds = (own["due"] - own["priced"]).sum()
        longest[each.history.label] = max(seconds, longest.get(each.history.label, 0))
    gaps = {region: seconds for region, seconds in longest.items() if seconds >= 1}
    warn_of_unpriced([f"{long_duration(gaps[each])} of this quarter ({each})" for each in gaps])


class Coming(NamedTuple):
    """The book's total in one period ahead, in words."""

    period: str
    mean: str
    low: str
    high: str
    worst_markets: str


@dataclass(frozen=True, eq=False)
class BookFigures:
    made: Made
    risk: BookRisk | None  # For this quarter and the next.
    why_no_risk: str
    unit: str
    notes: Sequence[str]

    def cash(self, amount: float) -> str:
        """All the amounts on the card have the same places."""
        amounts = [self.made.today.total, self.made.this_quarter.total]
        amounts += [np.abs(own.total.cash).max() for own in self._periods]
        return money(amount, self.unit, views.amount_format(pd.DataFrame(amounts)))

    @property
    def _periods(self) -> list[PeriodRisk]:
        """Those in which the book holds something."""
        return [own for own in self.risk.periods if own.positions] if self.risk else []

    def coming(self) -> list[Coming]:
        if self.risk is None:
            return []
        totals = self._risk_table().query(f"position == {TOTAL!r}").set_index("period")
        coming = []
        for own in self._periods:
            mean, low, high = (
                self.cash(totals[name][own.period]) for name in ("mean", "q05", "q95")
            )
            coming.append(Coming(own.period, mean, low, high, self._worst_markets(own)))
        return coming

    def _worst_markets(self, risk: PeriodRisk) -> str:
        prices = [
            f"{money(mean_in_worst(risk.total.cash, each.per_mwh), self.unit)} in "
            f"{printable(each.region) or 'the market'}, against "
            f"{money(each.per_mwh.mean(), self.unit)} in all paths"
            for each in risk.contracts
            if each.position.kind.is_energy
        ]
        return (
            f"In the book's worst {WORST_SHARE:.0%} of paths for {risk.period}, the swap settles "
            f"at {'; at '.join(prices)}."
        )

    def _risk_table(self) -> pd.DataFrame:
        assert self.risk is not None
        return self.risk.table((0.05, 0.5, 0.95)).drop(columns=["known_days", "at_risk"])

    def risk_view(self) -> View:
        return self._view(self._risk_table())

    def positions_view(self) -> View:
        """The last two quarters, the later first."""
        table = self.made.quarters
        latest = table[table["period"].isin(table["period"].unique()[-2:])]
        return self._view(latest.sort_values("period", ascending=False, kind="stable"))

    def quarters_view(self) -> View:
        totals = self.made.quarters.query(f"position == {TOTAL!r}")
        return self._view(totals[::-1].drop(columns=["position", "mwh", "price"]))

    def _view(self, table: pd.DataFrame) -> View:
        cash = table.filter(regex=views.CASH).columns.tolist()
        # Cash comes first, so that a phone shows it.
        names = table.filter(["position", "period"]).columns.tolist()
        table = table[list(dict.fromkeys([*names, *cash, *table.columns]))]
        return renamed(with_cash(views.book_view(table), cash, self.unit), _HEADINGS)
