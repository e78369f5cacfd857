"""A `Fit`, and the labelled list of parameters that its tables and EM share."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import counted, printable
from mrscli.model.model import Model, Values, set_rows
from mrscli.model.observations import Observations
from mrscli.model.ranges import LEAST_CHANCE, PROBABILITY, REAL, Range
from mrscli.model.regime import Shifted
from mrscli.notes import muted, warn
from mrscli.options.modelling import FitOptions
from mrscli.options.reading import NO_LIMITS, GivenLimits
from mrscli.seasonal.trend import Seasonal
from mrscli.series import Floats, Ints
from mrscli.step import find_step


class Uncertainty(NamedTuple):
    """How well one parameter is known. The intervals are 95%; `note` gives any remark."""

    se: float | None = None
    low: float | None = None
    high: float | None = None
    bootstrap_low: float | None = None
    bootstrap_high: float | None = None
    note: str | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit:
    """A fitted model, with its score and how the search for it ended.

    The properties `bic` and `aic` give the criteria, and `parameters` and `regimes` give tables.

    Attributes:
        model: The model, with every value and shift a number.
        loglik: The exact log-likelihood, whatever the method.
        n_obs: The steps that have a value.
        n_params: The free parameters.
        converged: Whether the best start converged.
        iterations: Those of the best start.
        starts_at_best: How many starts reached this log-likelihood.
        shares: The share of the observed steps that is expected in each regime.
        degenerate: Whether a regime is empty, on its variance floor, or collapsed onto a few steps.
        warnings: What to be careful of, in sentences.
        history: The best start's log-likelihood, at first and after each iteration.
        spec: The model as it was given.
        options: The settings of the search.
        data: The series' dates, length and checksum, and where it came from if that is known.
        seasonal: How the series was made from prices, if that is known.
        uncertainty: The errors and intervals by parameter, once `with_uncertainty` has added them.
        bootstrap: The replicates behind the bootstrap intervals.
        measure: The figure that stood for each day, such as "base" or "evening", if that is known.
        limits: The `floor` and the `cap` that were given. They bound its forecasts.
        step: What each value stood for, such as "day", "30min" or "month"; None without dates.

    Example:
        >>> result.regimes["regime"].tolist()
        ['base', 'spike']
    """

    model: Model
    loglik: float
    n_obs: int
    n_params: int
    converged: bool
    iterations: int
    starts_at_best: int
    shares: tuple[float, ...]
    degenerate: bool
    warnings: tuple[str, ...]
    history: tuple[float, ...]
    spec: Model
    options: FitOptions
    data: Mapping[str, Any]
    seasonal: Seasonal | None = None
    uncertainty: Mapping[str, Uncertainty] = field(default_factory=dict)
    bootstrap: int = 0
    measure: str | None = None
    limits: GivenLimits = NO_LIMITS
    step: str | None = None

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def bic(self) -> float:
        return self.n_params * math.log(self.n_obs) - 2 * self.loglik

    @property
    def aic(self) -> float:
        return 2 * self.n_params - 2 * self.loglik

    @property
    def fell_short(self) -> bool:
        """Whether EM ran and did not converge. Scoring given values has nothing to converge."""
        return not self.converged and self.options.max_iter > 0

    @property
    def parameters(self) -> pd.DataFrame:
        """One row a value: `parameter`, `estimate`, and the fields of `Uncertainty`."""
        rows = []
        for (label, _, _, free, _), value in _list_values(self.model):
            unmeasured = Uncertainty(note=None if free else "fixed")
            known = self.uncertainty.get(label, unmeasured)
            rows.append((label, value, *known))
        rows += [
            (f"{regime.name}.shift", float(regime.shift), *Uncertainty(note="fixed"))
            for regime in self.model.regimes
            if isinstance(regime, Shifted)
        ]
        table = pd.DataFrame(rows, columns=["parameter", "estimate", *Uncertainty._fields])
        return table.astype(dict.fromkeys(Uncertainty._fields[:-1], float))

    @property
    def regimes(self) -> pd.DataFrame:
        """One row a regime: `regime`, `type`, `share`, `mean_duration` in steps, and `mean`."""
        stay = self.data.get("staying") or [
            row[j] for j, row in enumerate(self.model.transition or ())
        ]
        return pd.DataFrame(
            {
                "regime": self.model.names,
                "type": [regime.type for regime in self.model.regimes],
                "share": self.shares,
                "mean_duration": [1 / (1 - p) if p < 1 else math.inf for p in stay],
                "mean": self.model.means(self._covariate_means()),
            }
        )

    @property
    def headline(self) -> str:
        """Two lines: the scores, and how the search ended."""
        starts = self.options.starts
        if self.options.max_iter == 0:
            ending = "The given values were scored, not fitted."
        elif self.spec.is_fixed:
            ending = "The model fixes all its values, so none was fitted."
        else:
            state = "Converged" if self.converged else "NOT converged"
            ending = (
                f"{state} after {self.iterations} iterations; "
                f"{self.starts_at_best} of {starts} starts reached this value."
            )
        exact = self.options.method == "em"
        method = "" if exact else " (approximate: em-like, scored with the exact likelihood)"
        step = find_step(self.step)
        noun = "value" if step.may_be_day else step.noun
        return (
            f"{printable(self.name)}{method} on {counted(self.n_obs, noun)}: "
            f"log-likelihood {self.loglik:.2f}, BIC {self.bic:.2f}, AIC {self.aic:.2f}, "
            f"{self.n_params} parameters.\n{ending}"
        )

    def __repr__(self) -> str:
        with muted():  # Printing must not warn.
            tables = [self.regimes, self.parameters.dropna(axis="columns", how="all")]
        shown = [table.map(_cell).to_string(index=False) for table in tables]
        return "\n\n".join([self.headline, *shown, *map(printable, self.warnings)])

    def _covariate_means(self) -> Mapping[str, float]:
        recorded = self.data.get("covariate_means")
        if recorded is None and any(regime.regressors for regime in self.model.regimes):
            problem = "this fit does not record its regressors' means, so `mean` takes them as 0"
            warn(f"{problem}; fit the model again")
        return dict.fromkeys(self.model.covariates, 0.0) | (recorded or {})


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.5g}" if isinstance(value, float) else printable(str(value))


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


def _list_values(model: Model) -> list[tuple[Parameter, float]]:
    """Return the parameters of a model that has all its values, each with its value."""
    listed = list(list_parameters(model))
    values = Values(model).vector[_places(listed, len(model.regimes))]
    return list(zip(listed, values.tolist(), strict=True))


def free_values(model: Model) -> dict[str, float]:
    return {each.label: value for each, value in _list_values(model) if each.free}


def _places(listed: list[Parameter], size: int) -> Ints:
    """Return where `Values.vector` holds each of a model's parameters."""
    of_regimes = sum(each.path[0] == "regimes" for each in listed)
    places = list(range(of_regimes))
    for each in listed[of_regimes:]:
        *_, i, j = each.path
        matrix = 0 if each.path[0] == "transition" else 1 + each.path[1]
        places.append(of_regimes + (matrix * size + i) * size + j)
    return np.array(places, np.int64)


def _leaders(model: Model, size: int) -> Ints:
    """Return, for each listed parameter, the first that shares its value: mostly, itself."""
    leaders = np.arange(size)
    starts = np.cumsum([0, *(len(regime.vector()) for regime in model.regimes)])
    for places in model.shared_places.values():
        members = [starts[j] + position for j, position in places]
        leaders[members] = members[0]
    return leaders


class Parameters:
    """The free parameters of models of one structure, on one series. A shared one counts once."""

    def __init__(self, model: Model, series: Observations) -> None:
        listed = list(list_parameters(model))
        places = _places(listed, len(model.regimes))
        leaders = _leaders(model, len(listed))
        is_leader = leaders == np.arange(len(listed))
        estimated = np.flatnonzero(is_leader & [each.free for each in listed])
        self.all = [listed[n] for n in estimated]
        # For each of them, itself and any parameters of other regimes that share its value.
        self.members = [[listed[m] for m in np.flatnonzero(leaders == n)] for n in estimated]
        self._places = places[estimated]
        self._followers = places[~is_leader]
        self._followed = places[leaders[~is_leader]]
        self._one_row_drivers = [n for n, driver in enumerate(model.drivers) if not driver.by_row]
        self.low = np.array([parameter.range.low for parameter in self.all])
        self.high = np.array([parameter.range.high for parameter in self.all])
        limits = [regime.limits(series) for regime in model.regimes]
        units = []
        for n, (_, path, within, _, covariate) in enumerate(self.all):
            in_regime = path[0] == "regimes"
            for j in self.regimes_of(n):
                low, high = limits[j].get(path[2], (within.low, within.high))
                self.low[n], self.high[n] = max(self.low[n], low), min(self.high[n], high)
            if path[0] == "transition":
                self.low[n] = LEAST_CHANCE
            unit = series.scale if within.in_series_units or (in_regime and covariate) else 1.0
            units.append(unit / series.covariate_sds[covariate] if covariate else unit)
        # A unit is a change that counts as large. A value that must be positive is its own unit.
        self._fixed_units = np.array(units, np.float64)
        is_positive = [(each.range.low, each.range.high) == (0, np.inf) for each in self.all]
        self._is_relative = np.array(is_positive, bool)

    def regimes_of(self, n: int) -> list[int]:
        """Return the regimes that have parameter `n`. One of the chain has none."""
        return [each.path[1] for each in self.members[n] if each.path[0] == "regimes"]

    def units(self, vector: Floats) -> Floats:
        return np.where(self._is_relative, vector, self._fixed_units)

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
        values.vector[self._followers] = values.vector[self._followed]
        for n in self._one_row_drivers:
            values.effects[n, 1:] = values.effects[n, 0]
        if "transition" not in values.structure.fixed:
            set_rows(values.transition, values.transition)
