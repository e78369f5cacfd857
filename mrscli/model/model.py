"""A Markov-switching model: its regimes, and the chain that picks among them."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mrscli.aliases import Bools, Floats
from mrscli.errors import ModelError
from mrscli.model.autoregression import Autoregression
from mrscli.model.chain_kernels import write_matrices
from mrscli.model.families.ar1 import Ar1
from mrscli.model.families.hurdle import Hurdle
from mrscli.model.memoryless import Shifted
from mrscli.model.observations import Observations
from mrscli.model.ranges import UNSET
from mrscli.model.regime import Regime

Matrix = tuple[tuple[float, ...], ...]
EVERY_INPUT = "all"


def as_matrix(rows: ArrayLike) -> Matrix:
    return tuple(map(tuple, np.asarray(rows, np.float64).tolist()))


@dataclass(frozen=True, kw_only=True)
class Driver:
    """A covariate that adds `effect * (value - centre)` to the log-odds of moving into a regime."""

    covariate: str
    into: tuple[str, ...]  # The regimes that have an effect; the others are the reference.
    by_row: bool = False  # Whether the effect depends on the regime moved from.
    centre: float = UNSET  # The covariate's mean, once a series resolves it.
    effects: Matrix | None = None  # One row, or one for each regime moved from.
    fixed: bool = False  # Whether a fit leaves the effects as they are.


@dataclass(frozen=True, kw_only=True)
class Model:
    """What a model file holds. `load_model` makes one, and a `Fit` has one with all its values.

    Attributes:
        regimes: The processes, each with a `name`, a `type` and its parameters as attributes.
        name: The model's name in tables.
        transition: The chance of each move, from row to column, or None until it is fitted.
        initial: The first regime's distribution, or "estimate", or "stationary".
        memory: The age at which an `ar1` regime forgets its last value, or "exact".
        dependence: "independent", or "dependent" for regimes that continue from one another.
        drivers: The covariates that move the transitions.
        fixed: Holds "transition" if a fit must leave the matrix as it is.
        order_by: "default" or "variance": the order of regimes that could swap labels.
        trend: "wavelet" or "adaptive", if the model names the trend that it is made for.
        optional_covariates: Whether a fit leaves out the covariates that the input lacks.
        measure: The measure that the model is made for, if it names one. "cap" leaves the strike
            open, and its values are then for a strike of 300.
        size_prior: If it is set, forecasts take each `hurdle` regime's sizes from the series, and
            the model's own count as this many days.
        calibrated: Whether forecasts on the adaptive trend are corrected by the series' own past,
            and allow for a crisis that lasts.
        ahead: The inputs that forecasts use, of those that are known ahead: "all", or their names.

    Example:
        >>> mrscli.load_model("m2-ln").names
        ['base', 'spike', 'drop']
    """

    regimes: tuple[Regime, ...]
    name: str = "model"
    transition: Matrix | None = None
    initial: str | tuple[float, ...] = "estimate"
    memory: int | str = 56
    dependence: str = "independent"
    drivers: tuple[Driver, ...] = ()
    fixed: frozenset[str] = frozenset()
    order_by: str = "default"
    trend: str | None = None
    optional_covariates: bool = False
    measure: str | None = None
    size_prior: int | None = None
    calibrated: bool = False
    ahead: str | tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [regime.name for regime in self.regimes]

    @property
    def counted(self) -> dict[int, Ar1]:
        """The regimes that remember when they were last seen, by position."""
        if self.dependence == "dependent":
            return {}
        return {j: regime for j, regime in enumerate(self.regimes) if type(regime) is Ar1}

    @property
    def has_zeros(self) -> bool:
        """Whether the model is of a series that is often exactly zero, and never below it."""
        return any(type(regime) is Hurdle for regime in self.regimes)

    @property
    def spike_regimes(self) -> list[str]:
        """The regimes above a shift or, if some are of the hurdle family, the highest of all."""
        if self.has_zeros:
            is_resolved = [not isinstance(getattr(r, "shift", 0), str) for r in self.regimes]
            if self.unset() or not all(is_resolved):  # A fit will put them in rising order.
                return self.names[-1:]
            means = [regime.mean() for regime in self.regimes]
            return [self.names[np.argsort(means, kind="stable")[-1]]]
        shifted = (regime for regime in self.regimes if isinstance(regime, Shifted))
        return [regime.name for regime in shifted if regime.sign > 0]

    @property
    def highest_regime(self) -> int:
        """The place of the regime of spike days, in a model of a series with zeros."""
        return self.names.index(self.spike_regimes[0])

    @property
    def covariates(self) -> tuple[str, ...]:
        names = [driver.covariate for driver in self.drivers]
        names += [name for regime in self.regimes for name in regime.regressors]
        return tuple(dict.fromkeys(names))

    @property
    def fixed_covariates(self) -> set[str]:
        """Those whose effect is given. Unlike the others, they need not vary."""
        return {driver.covariate for driver in self.drivers if driver.fixed}

    @property
    def allowed(self) -> Bools:
        """Which moves can happen. A zero in `transition` stays zero."""
        if self.transition is None:
            return np.full((len(self.regimes),) * 2, True)
        return np.array(self.transition) > 0

    def free_effects(self, driver: Driver) -> Bools:
        """Return which of a driver's effects may differ from zero."""
        into = np.array([name in driver.into for name in self.names])
        if not driver.by_row:
            return into[None, :]
        free = self.allowed & into
        for row, allowed in zip(free, self.allowed, strict=True):
            if (row == allowed).all():  # Only differences matter, so one must be the reference.
                row[allowed.argmax()] = False
        return np.asarray(free)

    @property
    def n_params(self) -> int:
        """The free values of regimes, transitions and drivers; not shifts or the initial law."""
        moves = 0 if "transition" in self.fixed else int(self.allowed.sum()) - len(self.regimes)
        effects = sum(
            int(self.free_effects(driver).sum()) for driver in self.drivers if not driver.fixed
        )
        return sum(regime.n_params for regime in self.regimes) + moves + effects

    @property
    def is_fixed(self) -> bool:
        """Whether a fit has nothing to find."""
        return self.n_params == 0 and self.initial != "estimate"

    def means(self, covariate_means: Mapping[str, float]) -> list[float]:
        """Return each regime's long-run mean, with its regressors at their own means."""
        means = []
        for regime in self.regimes:
            added = float(np.dot(regime.beta, [covariate_means[n] for n in regime.regressors]))
            if self.dependence == "dependent" and isinstance(regime, Autoregression):
                added /= 1 - float(regime.slopes.sum())  # There the term is in the recursion.
            means.append(regime.mean() + added)
        return means

    def resolved(self, series: Observations) -> Self:
        """Return the model with the quartiles and means of `series` in place of their names."""
        regimes = [r.resolved(series) if isinstance(r, Shifted) else r for r in self.regimes]
        drivers = [
            replace(driver, centre=float(series.covariates[driver.covariate].mean()))
            if math.isnan(driver.centre)
            else driver
            for driver in self.drivers
        ]
        return replace(self, regimes=tuple(regimes), drivers=tuple(drivers))

    def without(self, covariates: Collection[str]) -> Self:
        """Return the model with none of these covariates as a regressor or a driver."""
        regimes = []
        for regime in self.regimes:
            kept = [n for n, name in enumerate(regime.regressors) if name not in covariates]
            regressors = tuple(regime.regressors[n] for n in kept)
            beta = tuple(regime.beta[n] for n in kept)
            fixed = regime.fixed if kept else regime.fixed - {"beta"}
            regimes.append(replace(regime, regressors=regressors, beta=beta, fixed=fixed))
        drivers = tuple(driver for driver in self.drivers if driver.covariate not in covariates)
        return replace(self, regimes=tuple(regimes), drivers=drivers)

    def takes(self, name: str) -> bool:
        """Say if the forecasts use an input of this name."""
        return self.ahead == EVERY_INPUT or name in self.ahead

    def on_trend(self, trend: str | None) -> Self:
        """Return the model for this kind of trend. Only the adaptive one can be calibrated."""
        if self.calibrated and trend != self.trend:
            return replace(self, trend=trend, calibrated=False, ahead=())
        return replace(self, trend=trend)

    def unset(self) -> list[str]:
        """Name the values that only a fit can supply."""
        names = [f"{regime.name}.{name}" for regime in self.regimes for name in regime.unset()]
        if self.transition is None:
            names.append("transition")
        return names + [f"the effects of {d.covariate}" for d in self.drivers if d.effects is None]

    def require_values(self) -> None:
        if unset := self.unset():
            raise ModelError(
                f"model {self.name!r} has no value for {', '.join(unset)}; "
                "fit it first, or give the values in its file"
            )

    @property
    def effects(self) -> Floats:
        """The drivers' effects on each move: (drivers, M, M)."""
        size = len(self.regimes)
        effects = np.empty((len(self.drivers), size, size))
        for own, driver in zip(effects, self.drivers, strict=True):
            own[:] = driver.effects
        return effects

    def centred_drivers(self, series: Observations) -> Floats:
        """Return each driver less its centre: (drivers, T), or (0, 1) if there is none."""
        if not self.drivers:
            return np.empty((0, 1))
        return np.array([series.covariates[each.covariate] - each.centre for each in self.drivers])

    def matrices(self, series: Observations) -> Floats:
        """Return the matrix that leads into each step: (T, M, M), or (1, M, M) if constant."""
        drivers = self.centred_drivers(series)
        transition = np.array(self.transition)
        matrices = np.empty((drivers.shape[1], *transition.shape))
        write_matrices(transition, drivers, self.effects, matrices)
        return matrices

    def long_run_law(self) -> Floats:
        """Return the share of the time spent in each regime, with any drivers at their centres."""
        return stationary_law(np.array(self.transition))

    def initial_law(self) -> Floats:
        """Return the law of the first regime: even, while it is still to be estimated."""
        if self.initial == "stationary":
            return self.long_run_law()
        if self.initial == "estimate":
            return np.full(len(self.regimes), 1 / len(self.regimes))
        return np.array(self.initial)


def stationary_law(transition: Floats) -> Floats:
    """Return the chain's long-run law; if it has several, the most even one."""
    size = len(transition)
    equations = np.vstack([transition.T - np.eye(size), np.ones(size)])
    law = np.maximum(np.linalg.lstsq(equations, np.append(np.zeros(size), 1.0))[0], 0.0)
    law[law < 1e-15] = 0.0
    return np.asarray(law / law.sum())
