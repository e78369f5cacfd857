"""The days ahead as a fitted model sees them: their trend, and the residual's law on each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mrscli.errors import Option, UsageError
from mrscli.estimation.result import Fit
from mrscli.estimation.stages import ModelData, Prepared, ready_model, with_ways_out
from mrscli.forecasts.evidence import Evidence, gather_evidence
from mrscli.forecasts.first_days import FirstDay
from mrscli.forecasts.inputs import (
    ADDED_ODDS,
    added_odds,
    with_input_driver,
)
from mrscli.forecasts.tuning import TUNING
from mrscli.inference.mixture import Mixture, NormalsByAge, predictive_mixtures
from mrscli.inference.posterior import trace
from mrscli.inference.sweep import Sweep, expect
from mrscli.model.autoregression import Autoregression
from mrscli.model.catalogue import ModelLike
from mrscli.model.families import Hurdle
from mrscli.model.model import ADMINISTERED, Model
from mrscli.model.observations import Observations
from mrscli.model.simulation import continue_paths, random_stream
from mrscli.seasonal.trend import Held
from mrscli.series import Bools, Floats, Ints
from mrscli.step import Step

LONGEST_HORIZON = 3660
_RESIDUAL_GRID = np.sinh(np.linspace(-7, 7, 281))
"""In scales from the centre. It is finest there, and reaches any residual."""

# For the regimes whose later days must be simulated.
PATHS = 20_000
MOST_PATH_DAYS = 2**23
"""The most days in all the paths together. A horizon of over five months has fewer paths."""
PAST_DAYS = 256
"""Earlier days no longer bear on the regimes of the last."""
BINS = 48


@dataclass(frozen=True)
class DaysAhead(Evidence):
    """Its `model` has all its values, and is resolved on the past alone."""

    model_ahead: Model  # The same, with the sizes that the days ahead will have.
    past: Observations
    extended: Observations  # The past, then the days ahead as missing steps.
    held: Held

    @cached_property
    def mixtures(self) -> list[Mixture]:
        """The residual's distribution on each day ahead, in batches."""
        mixtures = predictive_mixtures(Sweep(self.extended).load(self.model), len(self.past))
        sized = [mixture.with_regimes(self.model_ahead.regimes) for mixture in mixtures]
        return _with_simulated_days(sized, self)

    @property
    def scale(self) -> float:
        """The size of a usual residual, or 1 if they are all the same."""
        return self.past.scale or 1.0

    @property
    def residual_grid(self) -> Floats:
        return self.past.centre + self.scale * _RESIDUAL_GRID

    def regimes_given(self, day: int, prices: Floats) -> Floats:
        """Return the chance of each regime on a near day, given each of some prices."""
        step = len(self.past) + day
        batch = next(mixture for mixture in self.mixtures if step <= mixture.steps[-1])
        row = step - batch.steps[0]
        # Not the series' own sizes, but those by which the day will be labelled.
        mixture = batch.take(slice(row, row + 1)).with_regimes(self.model.regimes)
        own = self.held.price_map.residuals(prices[None], np.array([day]))[0]
        margin = 0.01 * self.scale
        # Where no regime reaches, the nearest residual that one does reach decides.
        residuals = np.union1d(own, self.residual_grid)[None]
        masses = np.column_stack(
            [
                (each.cdf(residuals + margin) - each.cdf(residuals - margin))[0]
                for each in mixture.components
            ]
        ).clip(min=0)
        totals = masses.sum(axis=1, keepdims=True)
        chances = pd.DataFrame(masses / np.where(totals > 1e-13, totals, np.nan))
        chances = chances.ffill().bfill().fillna(pd.Series(mixture.probabilities[0]))
        given = np.array(chances.to_numpy()[residuals[0].searchsorted(own)])
        is_administered = self.extended.covariates.get(ADMINISTERED)
        if is_administered is not None and is_administered[step]:
            is_no_evidence = prices < (self.measure.spike_payout or 0)
            given[is_no_evidence] = mixture.probabilities[0]
        return given


def look_ahead(
    prepared: Prepared, model: ModelLike, horizon: int, first_days: Sequence[FirstDay] = ()
) -> DaysAhead:
    parts = prepared.parts
    model = ready_model(parts, with_ways_out(model) if isinstance(model, Fit) else model)
    _check_step(parts.step)
    if not parts.step.may_be_day:  # A calibration rests on weekdays, seasons and crises of days.
        model = replace(model, calibrated=False)
    data = ModelData(parts.series, prepared.covariates, prepared.inputs)
    evidence = gather_evidence(data, model, horizon, first_days)
    # No covariate looks ahead, so the past's own are the first rows of these.
    known = {name: values[:-horizon] for name, values in evidence.covariates.items()}
    fitted = replace(Observations.residual_of(parts), covariates=known)
    resolved = model.resolved(fitted)
    held = parts.hold(evidence.every_day, _resting_point(resolved))
    past = replace(fitted, values=held.residual)
    values = np.append(past.values, np.full(horizon, np.nan))
    ahead = DaysAhead(
        **vars(replace(evidence, model=resolved)),
        model_ahead=_with_own_sizes(resolved, past),
        past=past,
        extended=Observations(values, evidence.every_day, evidence.covariates),
        held=held,
    )
    is_administered = parts.series.is_administered(evidence.every_day)
    if model.has_calm_regime and is_administered.any():
        never_calm = partial(Model.never_calm_when_administered, begins_so=is_administered[0])
        ahead = _with_driver(ahead, never_calm, ADMINISTERED, is_administered.astype(np.float64))
    if model.has_zeros and any(ahead.inputs):
        added = added_odds(ahead.model, ahead.past, ahead.inputs)
        odds = np.append(np.zeros(len(past)), added)
        ahead = _with_driver(ahead, with_input_driver, ADDED_ODDS, odds)
    return ahead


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


def _with_driver(
    ahead: DaysAhead, add_driver: Callable[[Model], Model], covariate: str, values: Floats
) -> DaysAhead:
    """`values` are the covariate's, on the past days and those ahead."""
    past, extended = ahead.past, ahead.extended
    return replace(
        ahead,
        model=add_driver(ahead.model),
        model_ahead=add_driver(ahead.model_ahead),
        past=replace(past, covariates=past.covariates | {covariate: values[: len(past)]}),
        extended=replace(extended, covariates=extended.covariates | {covariate: values}),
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
