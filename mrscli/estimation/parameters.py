"""A model's values as one labelled vector."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.model import Model, as_matrix
from mrscli.model.observations import Observations
from mrscli.model.ranges import LEAST_CHANCE, PROBABILITY, REAL, Range
from mrscli.model.regime import revised


class Parameter(NamedTuple):
    label: str  # As tables show it: base.phi, base->spike, demand:spike.
    path: tuple[Any, ...]  # Where the model's mapping holds it.
    range: Range
    free: bool = True
    covariate: str | None = None  # What it multiplies, which decides its units.


def list_parameters(model: Model) -> Iterator[Parameter]:
    """Yield every value that a fit could move, fixed or not. Each allowed transition is one."""
    for j, regime in enumerate(model.regimes):
        for name, value in regime.values().items():
            label = f"{regime.name}.{name}"
            path = ("regimes", j, name)
            free = name not in regime.fixed
            if name == "beta":
                for i, covariate in enumerate(regime.regressors):
                    yield Parameter(f"{label}.{covariate}", (*path, i), REAL, free, covariate)
            elif isinstance(value, tuple):
                for i in range(len(value)):
                    yield Parameter(f"{label}{i + 1}", (*path, i), regime.ranges[name], free)
            else:
                yield Parameter(label, path, regime.ranges[name], free)
    names = model.names
    allowed = model.allowed
    for i, j in np.argwhere(allowed).tolist():
        free = "transition" not in model.fixed and allowed[i].sum() > 1
        yield Parameter(f"{names[i]}->{names[j]}", ("transition", i, j), PROBABILITY, bool(free))
    for n, driver in enumerate(model.drivers):
        for i, j in np.argwhere(model.free_effects(driver)).tolist():
            move = f"{names[i]}->{names[j]}" if driver.by_row else names[j]
            label = f"{driver.covariate}:{move}"
            yield Parameter(label, ("drivers", n, i, j), REAL, not driver.fixed, driver.covariate)


def value_at(model: Model, path: tuple[Any, ...]) -> float:
    value: Any
    if path[0] == "regimes":
        value = getattr(model.regimes[path[1]], path[2])
        rest = path[3:]
    elif path[0] == "drivers":
        value = model.drivers[path[1]].effects
        rest = path[2:]
    else:
        value = model.transition
        rest = path[1:]
    for position in rest:
        value = value[position]
    return float(value)


def free_values(model: Model) -> dict[str, float]:
    return {p.label: value_at(model, p.path) for p in list_parameters(model) if p.free}


class Parameters:
    """The free parameters of models that share one structure, on one series."""

    def __init__(self, model: Model, series: Observations) -> None:
        self.all = [parameter for parameter in list_parameters(model) if parameter.free]
        self.low = np.array([parameter.range.low for parameter in self.all])
        self.high = np.array([parameter.range.high for parameter in self.all])
        limits = [regime.limits(series) for regime in model.regimes]
        units = []
        for n, (_, path, within, _, covariate) in enumerate(self.all):
            in_regime = path[0] == "regimes"
            if in_regime and path[2] in limits[path[1]]:
                self.low[n], self.high[n] = limits[path[1]][path[2]]
            elif path[0] == "transition":
                self.low[n] = LEAST_CHANCE
            unit = series.scale if within.in_series_units or (in_regime and covariate) else 1.0
            units.append(unit / (series.covariates[covariate].std() or 1.0) if covariate else unit)
        # The changes that count as large, whatever the data's scale. A positive value is its own.
        self.fixed_units = np.array(units, np.float64)
        self.is_relative = np.array(
            [(p.range.low, p.range.high) == (0, np.inf) for p in self.all], bool
        )

    def units(self, vector: Floats) -> Floats:
        return np.where(self.is_relative, vector, self.fixed_units)

    def distance(self, point: Floats, other: Floats) -> float:
        """Return the largest move of any parameter, in its units."""
        return max(map(abs, ((other - point) / self.units(point)).tolist()), default=0.0)

    def vector(self, model: Model) -> Floats:
        return np.array([value_at(model, parameter.path) for parameter in self.all])

    def model(self, vector: Floats, like: Model) -> Model:
        """Return `like` with these values, and each row of transitions scaled to sum to one."""
        values = [dict[str, Any]() for _ in like.regimes]
        transition = np.array(like.transition)
        effects = [np.array(driver.effects) for driver in like.drivers]
        for parameter, value in zip(self.all, vector.tolist(), strict=True):
            match parameter.path:
                case ("regimes", j, name):
                    values[j][name] = value
                case ("regimes", j, name, _):
                    values[j][name] = (*values[j].get(name, ()), value)
                case ("transition", i, j):
                    transition[i, j] = value
                case ("drivers", n, i, j):
                    effects[n][i, j] = value
        if "transition" not in like.fixed:
            transition /= transition.sum(axis=1, keepdims=True)
        return revised(
            like,
            regimes=tuple(revised(r, **own) for r, own in zip(like.regimes, values, strict=True)),
            transition=as_matrix(transition),
            drivers=tuple(
                revised(d, effects=as_matrix(e)) for d, e in zip(like.drivers, effects, strict=True)
            ),
        )
