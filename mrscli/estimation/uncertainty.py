"""Standard errors and confidence intervals, from the observed information or a bootstrap."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import MrsError, check_range
from mrscli.estimation.fitting import fit_series
from mrscli.estimation.m_step import Chain, regime_loglik
from mrscli.estimation.result import Fit, Parameters, Uncertainty, free_values
from mrscli.inference.sweep import Expectation, Sweep, expect
from mrscli.model.model import Model, Values
from mrscli.model.observations import Observations
from mrscli.model.ranges import Range
from mrscli.model.simulation import draw, random_stream
from mrscli.notes import warn
from mrscli.options.modelling import MOST_FITS, FitOptions
from mrscli.parallel import Records, Workers, run_tasks
from mrscli.series import Floats

FEWEST_REPLICATES = 10
REPLICATES_A_TASK = 10
UNUSED_MOVE = "on a boundary: this move is never made"
Z_95 = NormalDist().inv_cdf(0.975)
STEP = 3e-4
NEVER_TAKEN = 1e-2
"""A move that is expected less often than this over the whole series has a probability of 0."""


def add_uncertainty(
    result: Fit, observations: Observations, bootstrap: int = 0, workers: Workers = Workers()
) -> Fit:
    """Add errors and intervals, on the series that was fitted. `bootstrap` counts replicates."""
    if bootstrap:
        check_range("bootstrap", bootstrap, FEWEST_REPLICATES, MOST_FITS)
    result = replace(result, uncertainty=uncertainty_of(result, observations))
    if not bootstrap:
        return result
    if result.options.max_iter == 0:
        return _warned(result, "there is no bootstrap, since the values were given, not fitted")

    estimates = _bootstrap_estimates(result, observations, bootstrap, workers)
    uncertainty = dict(result.uncertainty)
    if len(estimates) >= FEWEST_REPLICATES:
        for label, known in result.uncertainty.items():
            low, high = estimates[label].quantile([0.025, 0.975])
            uncertainty[label] = known._replace(bootstrap_low=low, bootstrap_high=high)
    if lost := bootstrap - len(estimates):
        problem = f"{lost} of {bootstrap} bootstrap fits failed or were degenerate"
        result = _warned(result, f"{problem}, and are left out")
    return replace(result, uncertainty=uncertainty, bootstrap=bootstrap)


def _warned(result: Fit, warning: str) -> Fit:
    warn(warning)
    return replace(result, warnings=(*result.warnings, warning))


def uncertainty_of(result: Fit, series: Observations) -> dict[str, Uncertainty]:
    """Return the errors from the observed information, or why the fit is not a maximum."""
    if result.options.max_iter == 0:
        reason = "the values were given, not fitted"
    elif result.options.method != "em":
        reason = "em-like does not maximise the likelihood"
    elif not result.converged:
        reason = "the fit did not converge"
    elif result.spec.initial == "stationary":
        return _observed_uncertainty(refit_spec(result), series)
    else:
        return _observed_uncertainty(result.model, series)
    return dict.fromkeys(free_values(result.model), Uncertainty(note=reason))


def refit_spec(result: Fit) -> Model:
    """Return the model that repeats a fit from its own values, with its shifts held."""
    return replace(result.model, initial=result.spec.initial)


class _Replicates(NamedTuple):
    truth: Model
    spec: Model
    like: Observations
    options: FitOptions
    numbers: range


def _bootstrap_estimates(
    result: Fit, series: Observations, replicates: int, workers: Workers
) -> pd.DataFrame:
    # Each fit starts at the truth, so one that stopped early would make the intervals too narrow.
    options = replace(result.options, starts=1, tol=min(result.options.tol, FitOptions.tol))
    numbers = range(replicates)
    batches = [numbers[n : n + REPLICATES_A_TASK] for n in numbers[::REPLICATES_A_TASK]]
    tasks = [_Replicates(result.model, refit_spec(result), series, options, own) for own in batches]
    return pd.DataFrame(run_tasks(_replicate, tasks, workers))


def _replicate(task: _Replicates) -> Records:
    rows = []
    for number in task.numbers:
        rng = random_stream(task.options.seed, "bootstrap", number)
        values, _ = draw(task.truth, task.like, rng)
        series = replace(task.like, values=np.where(task.like.missing, np.nan, values))
        try:
            again = fit_series(series, task.spec, task.options)
        except MrsError:
            continue
        if not (again.degenerate or again.fell_short):
            rows.append(free_values(again.model))
    return rows


def _observed_uncertainty(model: Model, series: Observations) -> dict[str, Uncertainty]:
    """Return each free parameter's standard error and 95% interval, or why it has none.

    By Fisher's identity the score is the gradient of the function that EM maximises, so one E-step
    gives all of it. The information is the change in that score over small steps in each parameter.
    """
    parameters = Parameters(model, series)
    values = Values(model)
    chain = Chain(model, series)
    sweep = Sweep(series).load(model)
    point = parameters.read(values)
    expectation = expect(sweep)
    reasons = _boundaries(model, series, parameters, expectation)
    directions = _directions(model, series, parameters, reasons)
    moved = [_regimes_moved(step, parameters) for step in directions]

    def objective(there: Expectation, regimes: set[int], at: Floats) -> float:
        parameters.write(at, values)
        return sum(regime_loglik(values, j, there) for j in regimes)

    def score(at: Floats) -> Floats:
        parameters.write(at, values)
        sweep.revalue(values)
        there = expect(sweep)
        scores = directions @ parameters.read(chain.gradient(values, there))
        for n, regimes in enumerate(moved):
            if regimes:
                scores[n] = _slope(partial(objective, there, regimes), at, directions[n])
        return scores

    with np.errstate(all="ignore"):
        rows = [_slope(score, point, step) for step in directions]
    hessian = np.array(rows).reshape(len(directions), len(directions))
    covariance, flat = _invert(-(hessian + hessian.T) / 2)
    variances = np.einsum("ai,ab,bi->i", directions, covariance, directions)

    result: dict[str, Uncertainty] = {}
    for n, parameter in enumerate(parameters.all):
        if n not in reasons and not directions[:, n].any():
            reasons[n] = "on a boundary: every other move from this regime has probability 0"
        elif n not in reasons and directions[flat, n].any():
            reasons[n] = "not identified: the likelihood is flat here, or this is not its maximum"
        members = parameters.members[n]
        if n in reasons:
            known = Uncertainty(note=reasons[n])
        else:
            known = _interval(point[n], float(np.sqrt(variances[n])), parameter.range)
            known = known._replace(note="shared" if len(members) > 1 else None)
        result |= {each.label: known for each in members}
    return result


def _regimes_moved(direction: Floats, parameters: Parameters) -> set[int]:
    return {j for n in np.flatnonzero(direction).tolist() for j in parameters.regimes_of(n)}


def _interval(estimate: float, se: float, within: Range) -> Uncertainty:
    """It is symmetric on the whole line, so that it stays inside the parameter's range."""
    centre = within.to_line(estimate)
    half = Z_95 * se / within.stretch(estimate)
    low, high = (float(within.from_line(end)) for end in (centre - half, centre + half))
    return Uncertainty(se, low, high)


def _slope(
    function: Callable[[Floats], float | Floats], at: Floats, direction: Floats
) -> float | Floats:
    return (function(at + STEP * direction) - function(at - STEP * direction)) / (2 * STEP)


def _boundaries(
    model: Model, series: Observations, parameters: Parameters, expectation: Expectation
) -> dict[int, str]:
    """Return the parameters for which the normal approximation cannot hold, with the reason."""
    moves = expectation.moves.sum(axis=0)
    reasons = {}
    for n, parameter in enumerate(parameters.all):
        match parameter.path:
            case ("regimes", *_) if expectation.counts[parameters.regimes_of(n)].sum() < 1:
                reasons[n] = "the regime is empty"
            case ("regimes", j, name) if name in model.regimes[j].at_limits(series):
                reasons[n] = "on a boundary: at the limit that the fit allows"
            case ("transition", i, j) if moves[i, j] < NEVER_TAKEN:
                reasons[n] = UNUSED_MOVE
            case ("drivers", d, i, j) if model.drivers[d].by_row and moves[i, j] < NEVER_TAKEN:
                reasons[n] = "this move is never made"
    return reasons


def _directions(
    model: Model, series: Observations, parameters: Parameters, held: dict[int, str]
) -> Floats:
    """Return well-scaled steps that span the parameters not `held`."""
    point = parameters.vector(model)
    movable = [n for n in range(point.size) if n not in held]
    position = {each.path: n for n in movable for each in parameters.members[n]}
    directions = []
    for n in movable:
        _, path, within, _, _ = parameters.all[n]
        step = np.zeros(point.size)
        step[n] = parameters.units(point)[n] if within.low == -np.inf else within.stretch(point[n])
        if path[0] == "transition":
            # What one move gains, the row's likeliest loses.
            row = [m for other, m in position.items() if other[:2] == path[:2]]
            if (reference := max(row, key=lambda m: point[m])) == n:
                continue
            step[reference] = -step[n]
        elif path[2] == "phi":  # Moving alpha too keeps the level, however far it is from 0.
            alphas = [("regimes", j, "alpha") for j in parameters.regimes_of(n)]
            step[[position[each] for each in alphas if each in position]] = -series.centre * step[n]
        directions.append(step)
    return np.array(directions).reshape(len(directions), point.size)


def _invert(information: Floats) -> tuple[Floats, list[int]]:
    """Return the covariance, leaving out the directions that must go for the rest to have one."""
    kept = [n for n in range(len(information)) if information[n, n] > 1e-4]
    kept = [n for n in kept if np.isfinite(information[n, kept]).all()]
    covariance = np.zeros_like(information)
    tangled = set[int]()
    while kept:
        sizes = np.sqrt(information.diagonal()[kept])
        scaled = information[np.ix_(kept, kept)] / sizes / sizes[:, None]
        values, axes = np.linalg.eigh(scaled)
        if values[0] > 1e-7:
            covariance[np.ix_(kept, kept)] = np.linalg.inv(scaled) / sizes / sizes[:, None]
            break
        tangled |= {n for n, loading in zip(kept, axes[:, 0], strict=True) if abs(loading) > 0.05}
        kept.pop(int(np.abs(axes[:, 0]).argmax()))
    return covariance, [n for n in range(len(information)) if n not in kept or n in tangled]
