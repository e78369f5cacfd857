"""The figures that the report shows for each region, and how each is worked out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.backtests.forecasts import track_record
from mrscli.errors import DataError, MrsError, printable
from mrscli.estimation.fitting import rank
from mrscli.estimation.result import Fit
from mrscli.estimation.stages import Fitted, ModelData, is_fit_of
from mrscli.forecasts.forecast import (
    crisis_warning,
    forecast_notes,
    spikes_ahead,
    tell_of_forecast,
)
from mrscli.market.administered import NEAR_THRESHOLD
from mrscli.market.calendars import OwnHolidays, calendar_for
from mrscli.market.contracts import (
    PERIOD_KINDS,
    Quote,
    Terms,
    coverage,
    period_label,
    settle_region,
)
from mrscli.market.history import History
from mrscli.market.measures import Measure
from mrscli.market.now import find_now
from mrscli.market.past_days import last_whole_day
from mrscli.market.price_series import daily_payouts, measure_days, take_measure, usual_cap
from mrscli.model.catalogue import SCARCITY, load_model
from mrscli.model.model import Model
from mrscli.notes import Note, about, listening, pass_on
from mrscli.options.modelling import FitOptions
from mrscli.outlooks.outlook import Request, draw_outlook
from mrscli.outlooks.periods import choose_measures, quarter_after
from mrscli.output.palette import Look, regime_looks
from mrscli.regimes.classification import Present, classify, episodes, present
from mrscli.regimes.diagnostics import diagnose
from mrscli.report.hours import Today, find_today, hours_ahead
from mrscli.seasonal.trend import Seasonal
from mrscli.series import BASE

MOST_LISTED = 10
"""Rows in a table of episodes, gaps or shared days."""
RECENT_QUARTERS = 5


@dataclass(frozen=True, eq=False)
class Region:
    """What the report is given of one region."""

    fitted: Fitted
    holidays: OwnHolidays | None
    notes: Sequence[str]  # On where the prices came from.
    curve: Sequence[Quote]

    @property
    def dated_history(self) -> History:
        if not isinstance(self.fitted.parts.index, pd.DatetimeIndex):
            raise DataError("it needs interval prices, or daily means with their dates")
        return self.fitted.history

    @property
    def measures(self) -> list[Measure]:
        """The report's own measure, and then the usual contracts."""
        usual = choose_measures((), [self.dated_history])
        return list(dict.fromkeys([self.fitted.parts.series.measure, *usual]))


class Figures:
    """One region's figures. A section that its input cannot support is None."""

    scarcity: "Scarcity | None" = None
    own: "Regimes | None" = None
    today: Today | None = None
    hours_ahead: pd.DataFrame | None = None
    quarters: "Quarters | None" = None
    # `gather_figures` adds these two.
    outlook: "Outlook | None" = None
    record: pd.DataFrame | None = None

    def __init__(self, region: Region, horizon: int, seed: int) -> None:
        fitted = region.fitted
        parts, covariates, best = fitted.parts, fitted.covariates, fitted.scored[0]
        self.name = printable(fitted.region)
        self.notes = region.notes
        self.history = fitted.history
        self.parts = parts
        self.measure = parts.series.measure
        self.unit = fitted.unit
        self.is_dated = isinstance(parts.index, pd.DatetimeIndex)
        self.intervals = fitted.intervals()
        self.left_out: dict[str, str] = {}  # The reason for each section that is None.

        tell_of_forecast(fitted)
        self.ahead = spikes_ahead(fitted, horizon)
        with section("scarcity", self.left_out):
            self.scarcity = _scarcity_regimes(fitted, self.intervals, horizon)
        # A calibrated model forecasts without its regimes, so beside a cap's they bear on nothing.
        self.rests_on_fit = not (self.scarcity and best.model.calibrated)
        if self.rests_on_fit and not (self.scarcity and self.measure.spike_payout):
            self.own = _own_regimes(fitted, self.intervals, self.ahead)
        if self.intervals is not None:
            self.today = find_today(self.history)
            with section("hours", self.left_out):
                strike = self.scarcity.strike if self.scarcity else None
                self.hours_ahead = hours_ahead(fitted, strike)
        with section("quarters", self.left_out):
            self.quarters = _recent_quarters(region, self.lead.is_spike_day)

        self.fit = fitted.result
        self.fits = fitted.scored
        self.ranking = rank(fitted.scored)
        self.is_fit_of_these_prices = is_fit_of(best, parts)
        self.forecast_notes = forecast_notes(parts, self.ahead, best.model)
        self.crisis_warning = crisis_warning(fitted)
        past = fitted.known.past
        self.capped_until = None if past is None else past.administered_until
        self.diagnosis = diagnose(parts, best, covariates, seed)

    @property
    def lead(self) -> "Regimes":
        """The regimes that the page speaks of, and whose spike days it counts."""
        regimes = self.scarcity or self.own
        assert regimes is not None
        return regimes

    @property
    def is_suspended(self) -> bool:
        return self.history.administered.suspension_now is not None

    @property
    def is_capped(self) -> bool:
        return self.history.administered.cap_now is not None

    @property
    def is_spike_day_already(self) -> bool:
        """Whether an unfinished day has paid enough for one."""
        if not (self.scarcity and self.today) or self.today.is_finished:
            return False
        return bool(self.scarcity.is_spike_day[self.today.day])

    @property
    def is_over_strike(self) -> bool:
        return bool(self.scarcity and self.today and self.today.spot > self.scarcity.strike)

    @cached_property
    def contracts(self) -> pd.DataFrame:
        """The present quarter, with a row for each measure. A figure that is not known is NaN."""
        assert self.quarters is not None
        quarter, settled, _ = self.quarters
        known = settled[settled["period"] == quarter].set_index("measure")
        table = pd.DataFrame(index=settled["measure"].unique())
        table["so_far"] = known["value"]
        if self.outlook is not None:
            ahead, quotes = self.outlook
            table = table.join(ahead.set_index("measure")[["mean", "q05", "q50", "q95"]])
            table["quote"] = quotes[quotes["period"] == quarter].groupby("measure")["price"].last()
        return table.reset_index(names="measure")


def gather_figures(
    regions: Iterable[Region], horizon: int, seed: int, executor: Executor | None
) -> list[Figures]:
    """The executor makes the track records, while this process does the rest.

    They are a third of the work, and nearly all of it is Python's, so a thread would gain nothing.
    Each begins as soon as its region is fitted.
    """
    started = [(region, _start_record(region.fitted, executor)) for region in regions]
    gathered = []
    for region, _ in started:
        with about(region.fitted.label):
            figures = Figures(region, horizon, seed)
        # A fault in the user's own quotes is an error, and no reason to leave their outlook out.
        with nullcontext() if region.curve else section("outlook", figures.left_out):
            figures.outlook = _present_outlook(region, seed)  # Its notes name their region.
        gathered.append(figures)
    for (region, collect), figures in zip(started, gathered, strict=True):
        with about(region.fitted.label), section("record", figures.left_out):
            figures.record = collect()
    return gathered


@contextmanager
def section(name: str, left_out: dict[str, str]) -> Iterator[None]:
    """If the input cannot support a section, keep the cause and go on."""
    try:
        yield
    except MrsError as error:
        left_out[name] = printable(str(error).partition(";")[0])


# --- The regimes: the model's own, and those of a cap's payouts.


@dataclass(frozen=True, eq=False, kw_only=True)
class Regimes:
    """What one model says of a region's days.

    Every label is filtered, as that of `status` is, so a card and its charts agree.
    """

    model: Model
    measure: str  # Of the prices that the page shows with these regimes.
    now: Present
    days: pd.DataFrame  # As `classify` gives them, with that measure as their `price`.
    is_spike_day: pd.Series
    episodes: pd.DataFrame  # The largest.
    ahead: pd.DataFrame  # A forecast, with `spike_chance`.

    @property
    def last_day(self) -> object:
        """The day or step that `now` speaks of."""
        return self.days["price"].last_valid_index()

    @property
    def is_spiking(self) -> bool:
        return self.now.regime in self.model.spike_regimes

    @property
    def look(self) -> Look:
        """The present regime's colour and marker."""
        return regime_looks(self.model)[self.model.names.index(self.now.regime)]

    @property
    def spike_chances(self) -> pd.Series:
        """For each day ahead. It is empty if the model has no spike regime."""
        return self.ahead["spike_chance"].dropna()


@dataclass(frozen=True, eq=False, kw_only=True)
class Scarcity(Regimes):
    """The regimes of a cap's payouts."""

    cap: Measure
    cumulative_now: float

    @property
    def strike(self) -> float:
        assert self.cap.strike is not None
        return self.cap.strike

    @property
    def has_cumulative_now(self) -> bool:
        return not np.isnan(self.cumulative_now)

    @property
    def is_near_threshold(self) -> bool:
        return self.cumulative_now >= NEAR_THRESHOLD


def _own_regimes(fitted: Fitted, intervals: pd.DataFrame | None, ahead: pd.DataFrame) -> Regimes:
    parts, best = fitted.parts, fitted.scored[0]
    days = classify(parts, best, fitted.covariates, "filtered")
    return Regimes(
        model=best.model,
        measure=parts.series.measure.name,
        now=present(days),
        days=days,
        is_spike_day=days["regime"].isin(best.model.spike_regimes) & days["price"].notna(),
        episodes=_farthest(_episodes(days, best, intervals), parts.table),
        ahead=ahead,
    )


def _episodes(days: pd.DataFrame, fit: Fit, intervals: pd.DataFrame | None) -> pd.DataFrame:
    """Their times are on the market's clock, as all the page's are."""
    runs = episodes(days, fit, intervals=intervals)
    if intervals is not None:
        highest = intervals.iloc[intervals.index.searchsorted(runs["max_time"])]
        into_day = pd.to_timedelta(highest["clock_hour"], unit="h").dt.round("s")
        runs["max_time"] = (highest["date"] + into_day).to_numpy()
    return runs


def _farthest(runs: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    """Order by the run's total distance from the usual price: what a flat load would feel."""
    distances = parts["price"] - parts["trend"] - parts["weekday"]
    total = distances.fillna(0.0).cumsum()
    before = total.shift(fill_value=0.0)
    sizes = total.loc[runs["end"]].to_numpy() - before.loc[runs["start"]].to_numpy()
    return runs.iloc[np.argsort(-np.abs(sizes), kind="stable")[:MOST_LISTED]]


def _scarcity_regimes(fitted: Fitted, intervals: pd.DataFrame | None, horizon: int) -> Scarcity:
    """Return the regimes that `status` gives, or those of the report's fit if that is of a cap."""
    if intervals is None:
        raise DataError("it needs interval prices, as caps do")
    history = fitted.history
    of_cap = fitted if fitted.parts.series.measure.spike_payout else _fit_scarcity(fitted)
    parts, fit = of_cap.parts, of_cap.best
    cap = parts.series.measure
    assert cap.spike_payout
    days = classify(parts, fit, of_cap.covariates, "filtered")
    days["price"] = history.base_days.series().where(days["price"].notna())
    runs = _episodes(days, fit, intervals)
    return Scarcity(
        model=fit.model,
        measure=BASE,
        now=present(days),
        days=days,
        is_spike_day=daily_payouts(history, cap) >= cap.spike_payout,
        episodes=runs.sort_values("cap_payout", ascending=False, kind="stable").head(MOST_LISTED),
        ahead=spikes_ahead(of_cap, horizon, quantiles=()),
        cap=cap,
        cumulative_now=find_now(history, None).cumulative_now,
    )


def _fit_scarcity(fitted: Fitted) -> Fitted:
    model = load_model(SCARCITY)
    payouts = take_measure(fitted.history, usual_cap(fitted.history))
    prepared = ModelData.gather(payouts, None, [model], fitted.inputs).prepare(
        Seasonal(enabled=False)
    )
    return Fitted(prepared, [prepared.fit(model, FitOptions())], fitted.history)


# --- The quarter: what is known of it, and its outlook.


class Quarters(NamedTuple):
    present: str
    settled: pd.DataFrame  # The last few, as `settle` gives them, with the part from `spikes`.
    coverage: str  # The time that the present one's figure covers so far.


class Outlook(NamedTuple):
    """For the present quarter, as `OutlookPaths` gives them."""

    table: pd.DataFrame
    quotes: pd.DataFrame


def _recent_quarters(region: Region, is_spike_day: pd.Series) -> Quarters:
    history = region.dated_history
    spikes = is_spike_day.reindex(history.base_days.index, fill_value=False).astype(float)
    terms = Terms(PERIOD_KINDS["quarter"], region.measures, region.holidays)
    table = settle_region(history, terms, spikes.to_frame("spikes"))
    quarter = quarter_after(last_whole_day(history))
    measure = region.measures[0]
    daily = measure_days(history, measure, calendar_for(measure, history, region.holidays))
    return Quarters(
        present=period_label(quarter),
        settled=table[table["period"].isin(table["period"].unique()[-RECENT_QUARTERS:])],
        coverage=coverage(daily, measure, quarter),
    )


def _present_outlook(region: Region, seed: int) -> Outlook:
    request = Request(
        periods=[period_label(quarter_after(last_whole_day(region.dated_history)))],
        measures=[measure.name for measure in region.measures],
        seed=seed,
        curve=region.curve,
    )
    drawn = draw_outlook([region.dated_history], request, region.holidays)
    return Outlook(drawn.table(), drawn.quotes())


# --- The track record, in another process.


def wake(executor: Executor | None) -> None:
    """Have a worker do its imports now, so that it is ready when the fits are."""
    if executor is not None:
        with suppress(BrokenExecutor, OSError):
            executor.submit(wake, None)


def _start_record(fitted: Fitted, executor: Executor | None) -> Callable[[], pd.DataFrame]:
    """Return a call that gives the rows, the notes and the errors of `track_record`."""
    here = partial(track_record, fitted.known, fitted.parts.seasonal, fitted.scored[0].spec)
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
