"""Standard errors and intervals from the observed information.

By Fisher's identity the score is the gradient of the function that EM maximises, so one E-step
gives all of it. The information is the change in that score over small steps in each parameter.
"""

from collections.abc import Callable
from functools import partial
from statistics import NormalDist

import numpy as np

from mrscli.aliases import Floats
from mrscli.estimation.chain import Chain
from mrscli.estimation.parameters import Parameters
from mrscli.estimation.result import Uncertainty
from mrscli.inference.expectation import Expectation, expect
from mrscli.inference.sweep import Sweep
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.model.values import Values

UNUSED_MOVE = "on a boundary: this move is never made"
Z_95 = NormalDist().inv_cdf(0.975)
STEP = 3e-4
NEVER_TAKEN = 1e-2
"""A move that is expected less often than this over the whole series has a probability of 0."""


def observed_uncertainty(model: Model, series: Observations) -> dict[str, Uncertainty]:
    """Return each free parameter's standard error and 95% interval, or why it has none."""
    parameters = Parameters(model, series)
    values = Values(model)
    chain = Chain(model, series)
    sweep = Sweep(series).load(model)
    point = parameters.read(values)
    expectation = expect(sweep)
    reasons = _boundaries(model, series, parameters, expectation)
    directions, owners = _directions(model, series, parameters, reasons)

    def objective(there: Expectation, owner: int, at: Floats) -> float:
        parameters.write(at, values)
        return _regime_loglik(values, owner, there)

    def score(at: Floats) -> Floats:
        parameters.write(at, values)
        sweep.revalue(values)
        there = expect(sweep)
        scores = directions @ parameters.read(chain.gradient(values, there))
        for n, owner in enumerate(owners):
            if owner is not None:
                scores[n] = _slope(partial(objective, there, owner), at, directions[n])
        return scores

    with np.errstate(all="ignore"):
        rows = [_slope(score, point, step) for step in directions]
    hessian = np.array(rows).reshape(len(owners), len(owners))
    covariance, flat = _invert(-(hessian + hessian.T) / 2)
    variances = np.einsum("ai,ab,bi->i", directions, covariance, directions)

    result = {}
    for n, (label, _, within, _, _) in enumerate(parameters.all):
        if n not in reasons and not directions[:, n].any():
            reasons[n] = "on a boundary: every other move from this regime has probability 0"
        elif n not in reasons and directions[flat, n].any():
            reasons[n] = "not identified: the likelihood is flat here, or this is not its maximum"
        if n in reasons:
            result[label] = Uncertainty(note=reasons[n])
            continue
        # Symmetric on the whole line, so that the interval stays inside the parameter's range.
        se = float(np.sqrt(variances[n]))
        centre = within.to_line(point[n])
        half = Z_95 * se / within.stretch(point[n])
        result[label] = Uncertainty(
            se, float(within.from_line(centre - half)), float(within.from_line(centre + half))
        )
    return result


def _regime_loglik(values: Values, j: int, expectation: Expectation) -> float:
    """Return one regime's term in what the M-step maximises."""
    model = values.structure
    if j in expectation.lagged:
        return model.counted[j].expected_loglik(values.regimes[j], expectation.lagged[j])
    weights = expectation.weights(j)
    log_density = model.regimes[j].with_vector(values.regimes[j]).log_density(expectation.series)
    has_weight = weights > 0
    return float(weights[has_weight] @ log_density[has_weight])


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
            case ("regimes", j, *_) if expectation.counts[j] < 1:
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
) -> tuple[Floats, list[int | None]]:
    """Return well-scaled steps that span the parameters not `held`, and each one's regime."""
    point = parameters.vector(model)
    position = {parameter.path: n for n, parameter in enumerate(parameters.all) if n not in held}
    directions = []
    owners = []
    for path, n in position.items():
        step = np.zeros(point.size)
        within = parameters.all[n].range
        step[n] = parameters.units(point)[n] if within.low == -np.inf else within.stretch(point[n])
        if path[0] == "transition":
            # What one move gains, the row's likeliest loses.
            row = [m for other, m in position.items() if other[:2] == path[:2]]
            if (reference := max(row, key=lambda m: point[m])) == n:
                continue
            step[reference] = -step[n]
        elif path[2] == "phi" and (alpha := position.get((*path[:2], "alpha"))) is not None:
            step[alpha] = -series.centre * step[n]  # Keeps the level, however far it is from 0.
        directions.append(step)
        owners.append(path[1] if path[0] == "regimes" else None)
    return np.array(directions).reshape(len(owners), point.size), owners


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
