"""A model's values as one labelled vector."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.model.chain_kernels import set_rows
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.model.ranges import LEAST_CHANCE, PROBABILITY, REAL, Range
from mrscli.model.values import Values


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


def list_values(model: Model) -> list[tuple[Parameter, float]]:
    """Return those of a model that has all its values, each with its value."""
    listed = list(list_parameters(model))
    values = Values(model).vector[_places(listed, len(model.regimes))]
    return list(zip(listed, values.tolist(), strict=True))


def free_values(model: Model) -> dict[str, float]:
    return {each.label: value for each, value in list_values(model) if each.free}


def _places(listed: list[Parameter], size: int) -> Ints:
    """Return where `Values.vector` holds each of a model's parameters."""
    of_regimes = sum(each.path[0] == "regimes" for each in listed)
    places = list(range(of_regimes))
    for each in listed[of_regimes:]:
        *_, i, j = each.path
        matrix = 0 if each.path[0] == "transition" else 1 + each.path[1]
        places.append(of_regimes + (matrix * size + i) * size + j)
    return np.array(places, np.int64)


class Parameters:
    """The free parameters of models that share one structure, on one series."""

    def __init__(self, model: Model, series: Observations) -> None:
        listed = list(list_parameters(model))
        self.all = [parameter for parameter in listed if parameter.free]
        self._places = _places(listed, len(model.regimes))[[each.free for each in listed]]
        self._shared_drivers = [n for n, driver in enumerate(model.drivers) if not driver.by_row]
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
            units.append(unit / series.covariate_sds[covariate] if covariate else unit)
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
        return self.read(Values(model))

    def read(self, values: Values) -> Floats:
        return values.vector.take(self._places)

    def write(self, vector: Floats, values: Values) -> None:
        """Set the free values, and scale each row of transitions to sum to one."""
        values.vector[self._places] = vector
        for n in self._shared_drivers:
            values.effects[n, 1:] = values.effects[n, 0]
        if "transition" not in values.structure.fixed:
            set_rows(values.transition, values.transition)
