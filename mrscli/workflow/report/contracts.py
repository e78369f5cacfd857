"""The report's figures that rest on a region's intervals: its quarters and their outlook."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from mrscli.errors import DataError
from mrscli.estimation.result import Fit
from mrscli.market.curve import Quote
from mrscli.market.history import History
from mrscli.market.measures.calendars import calendar_for
from mrscli.market.measures.definitions import Measure
from mrscli.market.measures.own_holidays import OwnHolidays
from mrscli.market.measures.periods import PERIOD_KINDS, coverage, period_label
from mrscli.market.prices import measure_days
from mrscli.market.problems import counted, duration
from mrscli.market.settlement import Terms, settle_region
from mrscli.outlooks.contracts import choose_measures, quarter_after
from mrscli.outlooks.past import last_whole_day
from mrscli.outlooks.request import Request, draw_outlook
from mrscli.output.report.figures import Outlook, Quarters, Scarcity, Unfinished
from mrscli.workflow.fitted import Fitted
from mrscli.workflow.shares import regime_shares

QUARTERS = 5


@dataclass(frozen=True, eq=False)
class Region:
    """What the report is given of one region."""

    name: str
    fitted: Fitted
    holidays: OwnHolidays | None
    notes: Sequence[str]
    curve: Sequence[Quote] = ()

    @property
    def history(self) -> History:
        if not isinstance(self.fitted.parts.index, pd.DatetimeIndex):
            raise DataError("it needs interval prices, or daily means with their dates")
        return self.fitted.history

    @property
    def measures(self) -> list[Measure]:
        """The report's own measure, and then the usual contracts."""
        usual = choose_measures((), [self.history])
        return list(dict.fromkeys([self.fitted.parts.daily.measure, *usual]))


def missing_time_in(history: History) -> list[str]:
    """Tell of the days that have some of their prices, but not all."""
    daily = history.base_days
    is_part = (daily.covered > 0) & ~daily.is_whole
    is_part[-1] &= not daily.ends_early
    sentences = []
    if is_part.any():
        lacking = duration((daily.expected - daily.covered)[is_part].sum())
        days = daily.index[is_part]
        which = f"{days[-1]:%Y-%m-%d}"
        if len(days) > 1:
            which = f"{counted(len(days), 'day')}, the latest of them {which}"
        sentences.append(f"Prices are missing for {lacking} of {which}.")
    if daily.ends_early:
        sentences.append(f"The last day's prices stop at {history.last_time}.")
    return sentences


def unfinished_day(history: History) -> Unfinished | None:
    daily = history.base_days
    if not daily.ends_early:
        return None
    return Unfinished(daily.index[-1], history.last_time, float(daily.value[-1]))


def recent_quarters(region: Region, result: Fit, scarcity: Scarcity | None) -> Quarters:
    """Without regimes in dollars, the model's own spikes take the place of spike days."""
    history = region.history
    if scarcity:
        spikes = scarcity.is_spike.astype(float)
    else:
        spikes = regime_shares(region.fitted, result)[result.model.spike_regimes].sum(axis=1)
    terms = Terms(PERIOD_KINDS["quarter"], region.measures, region.holidays)
    table = settle_region(history, terms, spikes.to_frame("spikes"))
    present = quarter_after(last_whole_day(history))
    measure = region.measures[0]
    daily = measure_days(history, measure, calendar_for(measure, history, region.holidays))
    return Quarters(
        present=period_label(present),
        settled=table[table["period"].isin(table["period"].unique()[-QUARTERS:])],
        coverage=coverage(daily, measure, present),
    )


def present_outlook(region: Region, seed: int) -> Outlook:
    request = Request(
        periods=[period_label(quarter_after(last_whole_day(region.history)))],
        measures=[measure.name for measure in region.measures],
        seed=seed,
        curve=region.curve,
    )
    drawn = draw_outlook([region.history], request, region.holidays)
    return Outlook(drawn.table(), drawn.quotes())
