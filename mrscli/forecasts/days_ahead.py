"""The days ahead: their seasonal part, covariates and inputs, and the residual's law on each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mrscli.errors import Option, UsageError
from mrscli.estimation.result import Fit
from mrscli.estimation.stages import Prepared, ready_model, with_ways_out
from mrscli.forecasts.first_days import FirstDay
from mrscli.forecasts.inputs import (
    ADDED_ODDS,
    InputTerms,
    added_odds,
    terms_by_lead,
    with_input_driver,
)
from mrscli.forecasts.level import forecast_share
from mrscli.forecasts.tuning import TUNING
from mrscli.inference.mixture import Mixture, NormalsByAge, predictive_mixtures
from mrscli.inference.posterior import trace
from mrscli.inference.sweep import Sweep, expect
from mrscli.market.inputs import MEAN, Inputs
from mrscli.market.measures import ROOT_TIME_ABOVE, Measure
from mrscli.market.price_limits import PriceLimits
from mrscli.model.autoregression import Autoregression
from mrscli.model.catalogue import ModelLike
from mrscli.model.covariates import SURPRISE_PREFIX, USUAL_DAYS, align, build, source_of
from mrscli.model.families import Hurdle
from mrscli.model.model import Model
from mrscli.model.observations import Observations, extend_index
from mrscli.model.simulation import continue_paths, random_stream
from mrscli.seasonal.trend import Held
from mrscli.seasonal.wavelet import means_by_weekday
from mrscli.series import WEEK, Bools, Floats, Ints, numbers_in
from mrscli.step import DAILY, Step, step_of

LONGEST_HORIZON = 3660
NO_INPUTS = "none"
RESIDUAL_GRID = np.sinh(np.linspace(-7, 7, 281))
"""In scales from the centre. It is finest there, and reaches any residual."""

# For the regimes whose later days must be simulated.
PATHS = 20_000
MOST_PATH_DAYS = 2**23
"""The most days in all the paths together. A horizon of over five months has fewer paths."""
PAST_DAYS = 256
"""Earlier days no longer bear on the regimes of the last."""
BINS = 48


@dataclass(frozen=True)
class DaysAhead:
    model: Model  # Resolved on the past alone.
    model_ahead: Model  # The same, with the sizes that the days ahead will have.
    past: Observations
    extended: Observations  # The past, then the days ahead as missing steps.
    held: Held
    projected: Bools | None  # Which days rest on a guessed covariate, if the model needs any.
    prices: pd.Series
    covariates: pd.DataFrame  # The user's columns and the figures within each day, on past days.
    inputs: list[list[InputTerms]]  # For each day, those that its forecast uses.
    limits: PriceLimits
    first_days: Sequence[FirstDay]  # Those that paths of interval prices give.

    @property
    def measure(self) -> Measure:
        return self.limits.measure

    @property
    def index(self) -> pd.Index:
        return self.extended.index[len(self.past) :]

    @property
    def input_names(self) -> list[list[str]]:
        """The inputs that each day's forecast uses."""
        names = [[each.name for each in own] for own in self.inputs]
        for day, first in enumerate(self.first_days):
            # A calibrated model's own forecast of such a day is not used.
            own = [] if self.model.calibrated else names[day]
            names[day] = list(dict.fromkeys([*first.inputs, *own]))
        return names

    @cached_property
    def mixtures(self) -> list[Mixture]:
        """The residual's distribution on each day ahead, in batches."""
        mixtures = predictive_mixtures(Sweep(self.extended).load(self.model), len(self.past))
        sized = [mixture.with_regimes(self.model_ahead.regimes) for mixture in mixtures]
        return _with_simulated_days(sized, self)

    def regimes_given(self, day: int, prices: Floats) -> Floats:
        """Return the chance of each regime on a near day, given each of some prices."""
        step = len(self.past) + day
        batch = next(mixture for mixture in self.mixtures if step <= mixture.steps[-1])
        row = step - batch.steps[0]
        mixture = batch.take(slice(row, row + 1))
        own = self.held.price_map.residuals(prices[None], np.array([day]))[0]
        scale = self.past.scale or 1.0
        # Where no regime reaches, the nearest residual that one does reach decides.
        residuals = np.union1d(own, self.past.centre + scale * RESIDUAL_GRID)[None]
        masses = np.column_stack(
            [
                (each.cdf(residuals + 0.01 * scale) - each.cdf(residuals - 0.01 * scale))[0]
                for each in mixture.components
            ]
        ).clip(min=0)
        totals = masses.sum(axis=1, keepdims=True)
        chances = pd.DataFrame(masses / np.where(totals > 1e-13, totals, np.nan))
        chances = chances.ffill().bfill().fillna(pd.Series(mixture.probabilities[0]))
        return np.asarray(chances.to_numpy()[residuals[0].searchsorted(own)])


def show_inputs(names: Sequence[str]) -> str:
    return ", ".join(names) or NO_INPUTS


def look_ahead(
    prepared: Prepared, model: ModelLike, horizon: int, first_days: Sequence[FirstDay] = ()
) -> DaysAhead:
    """Hold the seasonal part, and fill in the covariates that the days ahead lack."""
    parts, covariates, inputs = prepared.parts, prepared.covariates, prepared.inputs or ()
    model = ready_model(parts, with_ways_out(model) if isinstance(model, Fit) else model)
    _check_step(parts.step)
    if not parts.step.may_be_day:  # A calibration rests on weekdays, seasons and crises of days.
        model = replace(model, calibrated=False)
    index = extend_index(parts.index, horizon, parts.step)
    table = _with_inputs_ahead(align(covariates, index), inputs, horizon)
    table, projected = _fill_covariates(table, model, horizon)
    # No covariate looks ahead, so the past's own are the first rows of these.
    columns = build(model.covariates, index, table, needed=~np.isnan(parts.columns["residual"]))
    known = {name: values[:-horizon] for name, values in columns.items()}
    fitted = replace(Observations.residual_of(parts), covariates=known)
    resolved = model.resolved(fitted)
    held = parts.hold(index, _resting_point(resolved))
    past = replace(fitted, values=held.residual)
    extended = Observations(np.append(past.values, np.full(horizon, np.nan)), index, columns)
    prices = pd.Series(parts.columns["price"], parts.index)
    taken = [each for each in inputs if model.takes(each.name)]
    terms = terms_by_lead(taken, prices, index[-horizon:])
    sized = _with_own_sizes(resolved, past)
    past_table = align(covariates, parts.index)
    ahead = DaysAhead(
        model=resolved,
        model_ahead=sized,
        past=past,
        extended=extended,
        held=held,
        projected=projected,
        prices=prices,
        covariates=past_table,
        inputs=terms,
        limits=parts.limits,
        first_days=first_days,
    )
    return _with_input_odds(ahead) if model.has_zeros and any(terms) else ahead


def _check_step(step: Step) -> None:
    if step.has_clock:
        raise UsageError(
            f"this is for days or longer steps, and not for {step.plural} within the day; fit "
            "without ",
            Option("interval"),
        )


def check_horizon(horizon: int, option: Option = Option("horizon")) -> None:
    if not 1 <= horizon <= LONGEST_HORIZON:
        raise UsageError(option, f" must be from 1 to {LONGEST_HORIZON} steps, not {horizon}")


def _with_inputs_ahead(table: pd.DataFrame, inputs: Inputs, horizon: int) -> pd.DataFrame:
    """Carry forward the covariates that are inputs, as far as those reach."""
    days = table.index[-horizon:]
    known = {each.name: each.ahead(days)[:, MEAN] for each in inputs if each.name in table}
    return table.fillna(pd.DataFrame(known, days)) if known else table


def _fill_covariates(
    table: pd.DataFrame, model: Model, horizon: int
) -> tuple[pd.DataFrame, Bools | None]:
    """Project what the last `horizon` rows lack, and say which days rest on a projection."""
    sources = {name: source_of(name, table.columns) for name in model.covariates}
    lacking = []
    for source, lag in sources.values():
        if source is not None:  # The calendar has none, and is known in advance.
            future = numbers_in(table[source])[-horizon:]
            lacking.append(np.append(np.full(lag, False), np.isnan(future))[:horizon])
    if not lacking:
        return table, None
    projected = np.logical_or.accumulate(np.any(lacking, axis=0))
    if not projected.any():
        return table, projected
    # A surprise needs no projection, since it fades through missing days.
    needed = {
        source for name, (source, _) in sources.items() if not name.startswith(SURPRISE_PREFIX)
    }
    filled = {source: _filled(table[source], horizon) for source in needed if source}
    return table.assign(**filled), projected


def _filled(column: pd.Series, horizon: int) -> Floats:
    values = numbers_in(column)
    past, future = values[:-horizon], values[-horizon:]
    projection = project(pd.Series(past), horizon, step_of(column.index))
    if column.name == ROOT_TIME_ABOVE:
        projection += _return_to_the_year(pd.Series(past), horizon)
    return np.append(past, np.where(np.isnan(future), projection, future))


def project(past: pd.Series, horizon: int, step: Step = DAILY) -> Floats:
    """Carry a covariate forward: its recent mean, its weekly pattern and its fading surprise."""
    values = past.ffill().bfill().to_numpy(dtype=np.float64)
    usual = pd.Series(values).rolling(USUAL_DAYS, min_periods=1).mean().to_numpy()
    weekdays = np.arange(values.size + horizon) % (WEEK if step.may_be_day else 1)
    pattern = means_by_weekday(values - usual, weekdays[:-horizon])[weekdays]
    surprise = values - usual - pattern[:-horizon]
    persistence = surprise[1:] @ surprise[:-1] / (surprise @ surprise or 1.0)
    fading = surprise[-1] * persistence ** np.arange(1, horizon + 1)
    return np.asarray(usual[-1] + pattern[-horizon:] + fading)


def _return_to_the_year(past: pd.Series, horizon: int) -> Floats:
    """Return the fading of the last month's mean to the last year's, which starts a month ahead."""
    kept = np.append(np.ones(USUAL_DAYS), forecast_share(horizon))[:horizon]
    known = past.ffill().bfill()
    return np.asarray((1 - kept) * (known.tail(365).mean() - known.tail(USUAL_DAYS).mean()))


def _resting_point(model: Model) -> float | None:
    """Return the mean of a lone base regime that is nearly a random walk.

    A fit finds one when late spikes have pulled the trend up. Its mean can then lie far from the
    usual residual, and forecasts would drift towards that mean unless they start from it.
    """
    bases = list(model.counted.values())
    if len(bases) == 1 and TUNING.nearly_a_walk < bases[0].phi < 1 and not bases[0].regressors:
        return bases[0].mean()
    return None


def _with_own_sizes(model: Model, past: Observations) -> Model:
    """Give each hurdle regime the sizes that its days have had in this series.

    Fixed sizes keep the labels steady, but one market's spikes can be ten times another's.
    """
    if model.size_prior is None:
        return model
    smoothed = expect(Sweep(past).load(model), lagged=False).smoothed
    regimes = [
        regime.with_sizes_of(past.values, weights, model.size_prior)
        if isinstance(regime, Hurdle)
        else regime
        for regime, weights in zip(model.regimes, smoothed.T, strict=True)
    ]
    return replace(model, regimes=tuple(regimes))


def _with_input_odds(ahead: DaysAhead) -> DaysAhead:
    none_yet = np.zeros(len(ahead.past))
    added = np.append(none_yet, added_odds(ahead.model, ahead.past, ahead.inputs))
    return replace(
        ahead,
        model=with_input_driver(ahead.model),
        model_ahead=with_input_driver(ahead.model_ahead),
        past=replace(ahead.past, covariates=ahead.past.covariates | {ADDED_ODDS: none_yet}),
        extended=replace(
            ahead.extended, covariates=ahead.extended.covariates | {ADDED_ODDS: added}
        ),
    )


def _with_simulated_days(mixtures: list[Mixture], ahead: DaysAhead) -> list[Mixture]:
    """After the first day, simulate the regimes whose next value depends on the days in between.

    The filter takes those days as missing. That is exact for an `ar1` regime that runs by itself,
    but a dependent regime would lose its last value, and one with `clock: observed` would stand
    still. The regimes' probabilities are exact already.
    """
    model = ahead.model
    simulated = [
        j
        for j, regime in enumerate(model.regimes)
        if isinstance(regime, Autoregression)
        and (model.dependence == "dependent" or getattr(regime, "clock", None) == "observed")
    ]
    if not simulated or len(ahead.index) == 1:
        return mixtures
    values, regimes = _draw_paths(model, ahead.extended, len(ahead.past))
    first, *others = mixtures
    replaced = [first.take(slice(1))]
    for mixture in (first.take(slice(1, None)), *others):
        if not mixture.steps.size:
            continue
        days = mixture.steps - len(ahead.past)
        components = list(mixture.components)
        for j in simulated:
            bins = [_binned(values[:, day], regimes[:, day] == j) for day in days]
            shares, means, variances = np.stack(bins, axis=1)[:, :, None]
            chances = mixture.probabilities[:, j, None, None]
            least_variance = 1e-6 * model.regimes[j].values()["sigma2"]
            components[j] = NormalsByAge(chances * shares, means, variances + least_variance)
        replaced.append(replace(mixture, components=components))
    return replaced


def _draw_paths(model: Model, extended: Observations, known: int) -> tuple[Floats, Ints]:
    """Return values and regimes. The seed is fixed, so that a forecast can be repeated."""
    first = max(known - PAST_DAYS, 0)
    if first:
        model = replace(model, initial="stationary")
    past, whole = (_steps_of(extended, slice(first, stop)) for stop in (known, None))
    rng = random_stream(0, "later days")
    pasts = trace(Sweep(past).load(model), min(PATHS, MOST_PATH_DAYS // len(whole)), rng)
    return continue_paths(model, whole, pasts, rng)


def _steps_of(series: Observations, steps: slice) -> Observations:
    covariates = {name: values[steps] for name, values in series.covariates.items()}
    return Observations(series.values[steps], series.index[steps], covariates)


def _binned(values: Floats, is_own: Bools) -> Floats:
    """Return the shares, means and variances of a regime's values in bins, finest in the tails."""
    own = np.sort(values[is_own] if is_own.any() else values)
    edges = ndtr(np.linspace(-3.5, 3.5, BINS - 1))
    bins = np.searchsorted(edges, (np.arange(own.size) + 0.5) / own.size)
    counts = np.bincount(bins, minlength=BINS)
    means = np.bincount(bins, own, BINS) / np.maximum(counts, 1)
    variances = np.bincount(bins, (own - means[bins]) ** 2, BINS) / np.maximum(counts, 1)
    return np.array([counts / own.size, means, variances])
