"""The figures that the report shows for each region, and how each is worked out."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from mrscli.backtests.forecasts import track_record
from mrscli.errors import DataError, MrsError, counted, printable
from mrscli.estimation.result import Fit
from mrscli.estimation.steps import Fitted, ModelData, Prepared
from mrscli.forecasts.forecast import find_status, mark_spike_days, spikes_ahead
from mrscli.market.calendars import OwnHolidays, calendar_for
from mrscli.market.contracts import (
    PERIOD_KINDS,
    Quote,
    Terms,
    coverage,
    period_label,
    settle_region,
)
from mrscli.market.daily_prices import Measured, measure_days, take_measure, usual_cap
from mrscli.market.history import History
from mrscli.market.measures import NEAR_THRESHOLD, Measure
from mrscli.model.catalogue import SCARCITY, load_model
from mrscli.model.model import Model
from mrscli.notes import Note, listening, pass_on
from mrscli.options.modelling import FitOptions
from mrscli.outlooks.outlook import Request, draw_outlook
from mrscli.outlooks.past import last_whole_day
from mrscli.outlooks.periods import choose_measures, quarter_after
from mrscli.reading.clock import duration
from mrscli.regimes.classification import Present, classify, episodes, present, regime_shares
from mrscli.seasonal.parts import Parts
from mrscli.seasonal.trend import Seasonal

if TYPE_CHECKING:
    from mrscli.books.risk import BookRisk
    from mrscli.regimes.diagnostics import Diagnosis


# --- The figures that the report shows, for one region and for a book.


MOST_LISTED = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Quarters:
    """What contracts have paid lately."""

    present: str
    settled: pd.DataFrame  # The last few, as `settle` gives them, with the part from `spikes`.
    coverage: str  # The time that the present one's figure covers so far.


class Unfinished(NamedTuple):
    """A last day whose prices stop before midnight."""

    day: pd.Timestamp
    up_to: str
    mean_price: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Regimes:
    """What one model says of a region's days."""

    model: Model
    now: Present
    days: pd.DataFrame  # As `classify` gives them, with the `price` that the page shows.
    is_spike: pd.Series
    episodes: pd.DataFrame  # The largest.
    ahead: pd.DataFrame  # A forecast, with `spike_chance`.

    @property
    def spike_chances(self) -> pd.Series:
        """For each day ahead. It is empty if the model has no spike regime."""
        return self.ahead["spike_chance"].dropna()


@dataclass(frozen=True, eq=False, kw_only=True)
class Scarcity(Regimes):
    """The regimes in dollars. Their prices are base prices."""

    cap: Measure
    cumulative_share: float
    latest_ahead: pd.DataFrame  # Unlike `ahead`, it counts a day that is nearly finished.

    @property
    def is_near_threshold(self) -> bool:
        return self.cumulative_share >= NEAR_THRESHOLD


class Outlook(NamedTuple):
    """For the present quarter, as `OutlookPaths` gives them."""

    table: pd.DataFrame
    quotes: pd.DataFrame


@dataclass(frozen=True, eq=False, kw_only=True)
class BookFigures:
    """A part that the prices cannot support is None, and its reason is in `left_out`."""

    value: pd.DataFrame | None  # By quarter.
    risk: "BookRisk | None"  # For this quarter and the next.
    unit: str
    notes: Sequence[str]
    left_out: Mapping[str, str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Figures:
    """A section that the input cannot support is None, and its reason is in `left_out`."""

    name: str
    unit: str
    notes: Sequence[str]  # On where the prices came from.
    missing_time: Sequence[str]  # Sentences on the days that have only some of their prices.
    unfinished: Unfinished | None
    parts: Parts
    intervals: pd.DataFrame | None
    ranked: Sequence[Fit]
    fit: Fit  # The one described, with its standard errors.
    is_own_data: bool  # Whether that fit was made on these very prices.
    own: Regimes  # Those of that fit.
    crisis: str  # A warning, if the prices end in a spike that is lasting.
    scarcity: Scarcity | None
    diagnosis: "Diagnosis"
    record: pd.DataFrame | None
    quarters: Quarters | None
    outlook: Outlook | None
    left_out: Mapping[str, str]

    @property
    def region(self) -> str:
        """`mrscli.report` gives a lone region no `name`, though its prices may have one."""
        return self.name or printable(self.parts.daily.region or "")

    @property
    def model(self) -> Model:
        return self.fit.model

    @property
    def measure(self) -> Measure:
        return self.parts.daily.measure

    @property
    def measure_unit(self) -> str:
        return "" if self.measure.is_share else self.unit

    @property
    def lead(self) -> Regimes:
        """The regimes that the page opens with, and whose spike days it speaks of."""
        return self.scarcity or self.own

    @property
    def lead_unit(self) -> str:
        return self.unit if self.scarcity else self.measure_unit


# --- The report's figures that rest on a region's intervals: its quarters and their outlook.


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


# --- The two sets of regimes on a region's page: those in dollars, and the model's own.


def own_regimes(
    fitted: Fitted, result: Fit, intervals: pd.DataFrame | None, horizon: int
) -> Regimes:
    days = classify(fitted.parts, result, fitted.covariates)
    return Regimes(
        model=result.model,
        now=present(days),
        days=days,
        is_spike=days["regime"].isin(result.model.spike_regimes),
        episodes=_farthest(episodes(days, result, intervals=intervals), fitted.parts.table),
        ahead=spikes_ahead(fitted.parts, result, fitted.covariates, horizon, fitted.inputs),
    )


def _farthest(runs: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    """Order by the run's total distance from the usual price: what a flat load would feel."""
    distances = parts["price"] - parts["trend"] - parts["weekday"]
    total = distances.fillna(0.0).cumsum()
    before = total.shift(fill_value=0.0)
    sizes = total.loc[runs["end"]].to_numpy() - before.loc[runs["start"]].to_numpy()
    return runs.iloc[np.argsort(-np.abs(sizes), kind="stable")[:MOST_LISTED]]


def scarcity_regimes(
    fitted: Fitted, result: Fit, intervals: pd.DataFrame | None, horizon: int
) -> Scarcity:
    """Follow `status`. If the page's own fit is of a cap, that is the one used."""
    history = fitted.history
    if intervals is None:
        raise DataError("it needs interval prices, as caps do")
    cap = fitted.parts.daily.measure
    is_fit_of_cap = bool(cap.spike_payout)
    measured = take_measure(history, cap if is_fit_of_cap else usual_cap(history))
    latest = _prepare_payouts(fitted, measured)
    finished = measured.finished()
    prepared = latest if finished is measured else _prepare_payouts(fitted, finished)
    if not is_fit_of_cap:
        result = prepared.fit(load_model(SCARCITY), FitOptions())

    parts, covariates = prepared.parts, prepared.covariates
    status = find_status(parts, result, covariates, history, fitted.inputs)
    days = classify(parts, result, covariates).assign(price=history.base_days.series())
    ahead = latest_ahead = spikes_ahead(parts, result, covariates, horizon, fitted.inputs)
    if latest is not prepared:
        latest_ahead = spikes_ahead(latest.parts, result, latest.covariates, horizon, fitted.inputs)
    runs = episodes(days, result, intervals=intervals)
    day = f"{status.date:%Y-%m-%d}"
    return Scarcity(
        model=result.model,
        now=Present(day, status.price, status.regime, status.probability, status.days),
        days=days,
        is_spike=mark_spike_days(history, parts.daily.measure),
        episodes=runs.sort_values("cap_payout", ascending=False, kind="stable").head(MOST_LISTED),
        ahead=ahead,
        latest_ahead=latest_ahead,
        cap=parts.daily.measure,
        cumulative_share=status.cumulative_share,
    )


def _prepare_payouts(fitted: Fitted, payouts: Measured) -> Prepared:
    if fitted.parts.daily.measure.spike_payout:
        return ModelData(payouts.daily, fitted.covariates).prepare(fitted.parts.seasonal)
    data = ModelData.gather(payouts, None, [load_model(SCARCITY)])
    return data.prepare(Seasonal(enabled=False))


# --- The report's track records, which another process can make while this one does the rest.
#
# They are a third of the work, and nearly all of it is Python's, so a thread would gain nothing.


def wake(executor: Executor | None) -> None:
    """Have a worker do its imports now, so that it is ready when the fits are."""
    if executor is not None:
        with suppress(BrokenExecutor, OSError):
            executor.submit(wake, None)


def start_record(
    prepared: Prepared, spec: Model, executor: Executor | None
) -> Callable[[], pd.DataFrame]:
    """Return a call that gives the rows, the notes and the errors of `track_record`."""
    here = partial(track_record, prepared, spec)
    if executor is None:
        return here
    try:
        future = executor.submit(_with_notes, here)
    except (BrokenExecutor, OSError):
        return here

    def collect() -> pd.DataFrame:
        try:
            outcome, notes = future.result()
        except BrokenExecutor:  # The worker only saves time, so its loss is no reason to fail.
            return here()
        pass_on(notes)
        if isinstance(outcome, MrsError):
            raise outcome
        return outcome

    return collect


def _with_notes(work: Callable[[], pd.DataFrame]) -> tuple[pd.DataFrame | MrsError, list[Note]]:
    notes: list[Note] = []
    with listening(notes.append):
        try:
            return work(), notes
        except MrsError as error:
            return error, notes
