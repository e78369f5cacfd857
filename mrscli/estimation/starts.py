"""Values to start EM from: estimates from a rough split of the steps among the regimes."""

import math
from dataclasses import replace

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.model.autoregression import Autoregression
from mrscli.model.memoryless import Shifted
from mrscli.model.model import Model, as_matrix
from mrscli.model.observations import Observations
from mrscli.model.regime import Regime

BLUR = 0.02
"""Every regime keeps this much weight on the steps that the split gave to others."""
HOP_SD = 1.4
"""On the line that each parameter's range is mapped to: the log of a variance, for one."""
HOP_MIXING = 0.25


def start_from(model: Model, series: Observations, rng: np.random.Generator | None) -> Model:
    """Fill in a model's values: from the data or, with `rng`, all free ones at random."""
    size = len(model.regimes)
    if rng is not None:
        model = forget_values(model)
    if model.initial == "estimate":
        model = replace(model, initial=(1 / size,) * size)
    if not model.unset() and rng is None:
        return model

    weights = _split(model, series, rng)
    regimes = [_filled(r, series, w, rng) for r, w in zip(model.regimes, weights, strict=True)]
    transition = model.transition
    if transition is None or (rng is not None and "transition" not in model.fixed):
        moves = weights[:, :-1] @ weights[:, 1:].T + 1
        stay = np.full(size, 0.3) if rng is None else rng.uniform(0, 0.9, size)
        sticky = _by_row(moves) * (1 - stay[:, None]) + np.diag(stay)
        transition = as_matrix(_by_row(sticky * model.allowed))
    drivers = [
        replace(driver, effects=driver.effects or as_matrix(0.0 * model.free_effects(driver)))
        for driver in model.drivers
    ]
    return replace(model, regimes=tuple(regimes), transition=transition, drivers=tuple(drivers))


def hop_from(best: Model, spec: Model, series: Observations, rng: np.random.Generator) -> Model:
    """Return values at random around a maximum, far enough away to fall towards another."""
    size = len(best.regimes)
    transition = best.transition
    if "transition" not in spec.fixed:
        moves = np.array(transition) + HOP_MIXING * rng.dirichlet(np.full(size, 0.5), size)
        transition = as_matrix(_by_row(moves * spec.allowed))
    initial = (1 / size,) * size if spec.initial == "estimate" else best.initial
    regimes = tuple(_shaken(regime, series, rng) for regime in best.regimes)
    return replace(best, regimes=regimes, transition=transition, initial=initial)


def _shaken(regime: Regime, series: Observations, rng: np.random.Generator) -> Regime:
    values = {}
    for name, within in regime.ranges.items():
        if not isinstance(value := getattr(regime, name), tuple):
            unit = series.scale / 2 if within.in_series_units else 1.0
            values[name] = within.from_line(within.to_line(value) + rng.normal(0, HOP_SD * unit))
    shaken = regime.updated(series, **values)
    if isinstance(shaken, Autoregression):  # It is the mean that should stay near, not alpha.
        mean = regime.mean() + rng.normal(0, HOP_SD * math.sqrt(shaken.sigma2) / 2)
        shaken = shaken.updated(series, alpha=mean * (1 - shaken.slopes.sum()))
    return shaken


def warm_start(spec: Model, fitted: Model) -> Model:
    """Give `spec` the values of an earlier fit. Its shifts and centres are still to be resolved."""
    regimes = [
        replace(r, **old.free()) for r, old in zip(spec.regimes, fitted.regimes, strict=True)
    ]
    drivers = [
        replace(d, effects=old.effects) for d, old in zip(spec.drivers, fitted.drivers, strict=True)
    ]
    transition = fitted.transition
    if "transition" not in spec.fixed:  # EM is too slow to revive a move that has all but died.
        moves = np.array(transition) + 1e-4 * spec.allowed
        transition = as_matrix(_by_row(moves))
    return replace(spec, regimes=tuple(regimes), transition=transition, drivers=tuple(drivers))


def forget_values(model: Model) -> Model:
    """Unset the free values of regimes and drivers. The transition matrix stays, for its zeros."""

    def blank(regime: Regime) -> Regime:
        unset = {
            name: (np.nan,) * len(v) if isinstance(v, tuple) else np.nan
            for name, v in regime.free().items()
        }
        return replace(regime, **unset)  # type: ignore[arg-type]

    drivers = tuple(d if d.fixed else replace(d, effects=None) for d in model.drivers)
    return replace(model, regimes=tuple(map(blank, model.regimes)), drivers=drivers)


def _by_row(moves: Floats) -> Floats:
    return np.asarray(moves / moves.sum(axis=1, keepdims=True))


def _filled(
    regime: Regime, series: Observations, weights: Floats, rng: np.random.Generator | None
) -> Regime:
    if not (unset := regime.unset()):
        return regime
    if rng is not None and "phi" in unset and isinstance(regime, Autoregression):
        # From -0.2 to 0.98, and as often above 0.85 as below.
        slopes = (1 - 0.02 * 60 ** rng.random()) * np.eye(regime.slopes.size)[0]
        regime = regime.updated(series, phi=regime.as_phi(slopes))
    values = regime.estimate(series, weights)
    return regime.updated(series, **{name: values[name] for name in regime.unset()})


def _split(model: Model, series: Observations, rng: np.random.Generator | None) -> Floats:
    """Return weights of shape (M, T). Shifted regimes take tails; the others share what is left."""
    weights = np.zeros((len(model.regimes), len(series)))
    left = ~series.missing
    shifted = {j: regime for j, regime in enumerate(model.regimes) if isinstance(regime, Shifted)}
    central = [j for j in range(len(model.regimes)) if j not in shifted]

    for side in dict.fromkeys((regime.shift, regime.sign) for regime in shifted.values()):
        sharing = [j for j, other in shifted.items() if (other.shift, other.sign) == side]
        steps, y = shifted[sharing[0]].support(series)
        if rng is not None and rng.random() < 0.7:
            # Far from the days around it, not from the shift: a long spell may be the base's own.
            y = side[1] * _jumps(series)[steps]
        steps = steps[np.argsort(y, kind="stable")]
        left_to_others = 0.0
        if central:
            left_to_others = 0.5 if rng is None else rng.uniform(0, 0.9)
        tail = steps[int(steps.size * left_to_others) :]
        _deal(weights, tail, sharing, rng)
        left[tail] = False
    if central:
        steps = np.flatnonzero(left)
        if len(central) > 1:
            deviations = series.values[steps] - series.centre
            if model.has_zeros:  # Sizes span many powers of ten, so only their order is used.
                deviations = np.sort(deviations).searchsorted(deviations).astype(np.float64)
            feature = _feature(deviations, rng)
            steps = steps[np.argsort(feature, kind="stable")]
        _deal(weights, steps, central, rng)
    # Outliers would swamp a central regime's variance through even a little weight.
    weights[central] += BLUR * left
    weights += BLUR**4 * ~series.missing
    return weights


def _jumps(series: Observations) -> Floats:
    """Return how far each value stands above the mean of its two neighbours."""
    values = np.where(series.missing, series.centre, series.values)
    around = np.concatenate([values[:1], values, values[-1:]])
    return np.asarray(values - (around[:-2] + around[2:]) / 2)


def _deal(
    weights: Floats, steps: Ints, regimes: list[int], rng: np.random.Generator | None
) -> None:
    """Give each regime one band of `steps`, which are in order of some feature."""
    shares = np.ones(len(regimes)) if rng is None else rng.dirichlet(np.full(len(regimes), 2.0))
    cuts = (steps.size * shares.cumsum()[:-1] / shares.sum()).astype(int)
    order = regimes if rng is None else rng.permutation(regimes)
    for j, band in zip(order, np.split(steps, cuts), strict=True):
        weights[j, band] = 1.0


def _feature(deviations: Floats, rng: np.random.Generator | None) -> Floats:
    """Return what regimes may differ in: the local level, size or roughness, or just noise."""
    if not deviations.size:
        return deviations
    roughness = np.abs(np.diff(deviations, prepend=deviations[0]))
    if rng is None:
        feature = roughness
        window = 5
    else:
        noise = rng.random(deviations.size)
        feature = (deviations, np.abs(deviations), roughness, noise)[rng.integers(4)]
        window = int(rng.choice([1, 3, 9, 31]))
    return np.convolve(feature, np.ones(min(window, feature.size)), "same")
