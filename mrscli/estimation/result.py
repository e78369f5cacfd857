"""What a fit was asked to do, and what it found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from mrscli.errors import UsageError, suggest
from mrscli.estimation.parameters import list_parameters, value_at
from mrscli.model.catalogue import ModelLike, load_model
from mrscli.model.memoryless import Shifted
from mrscli.model.model import Model
from mrscli.seasonal import Seasonal

METHODS = ("em", "em-like")


@dataclass(frozen=True)
class FitOptions:
    method: str = "em"
    starts: int = 10
    seed: int = 0
    tol: float = 1.5e-8
    max_iter: int = 1000

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise UsageError(f"unknown --method {self.method!r}; {suggest(self.method, METHODS)}")
        for flag, value, least in (
            ("starts", self.starts, 1),
            ("seed", self.seed, 0),
            ("max-iter", self.max_iter, 0),
        ):
            if not value >= least:
                raise UsageError(f"--{flag} must be {least} or more, not {value}")
        if not 0 <= self.tol < math.inf:
            raise UsageError(f"--tol must be a number from 0, not {self.tol}")


class Uncertainty(NamedTuple):
    """How well one parameter is known. The intervals are 95%; `note` says why one is absent."""

    se: float | None = None
    low: float | None = None
    high: float | None = None
    bootstrap_low: float | None = None
    bootstrap_high: float | None = None
    note: str | None = None


@dataclass(frozen=True, kw_only=True)
class Fit:
    model: Model  # With every value and shift a number.
    loglik: float  # Always the exact one, whatever the method.
    n_obs: int
    n_params: int
    converged: bool
    iterations: int
    starts_at_best: int
    shares: tuple[float, ...]  # Of the observed steps, expected in each regime.
    degenerate: bool  # A regime is empty, or on its variance floor.
    warnings: tuple[str, ...]
    history: tuple[float, ...]  # The best start's log-likelihood, before and after each iteration.
    spec: Model  # The model as it was given.
    options: FitOptions
    data: Mapping[str, Any]
    seasonal: Seasonal | None = None  # How the series was made from prices, if that is known.
    uncertainty: Mapping[str, Uncertainty] = field(default_factory=dict)
    bootstrap: int = 0  # The replicates behind the bootstrap intervals.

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
        rows = [
            (
                label,
                value_at(self.model, path),
                *self.uncertainty.get(label, Uncertainty(note=None if free else "fixed")),
            )
            for label, path, _, free, _ in list_parameters(self.model)
        ]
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
        stay = [row[j] for j, row in enumerate(self.model.transition or ())]
        return pd.DataFrame(
            {
                "regime": self.model.names,
                "type": [regime.type for regime in self.model.regimes],
                "share": self.shares,
                "mean_duration": [1 / (1 - p) if p < 1 else math.inf for p in stay],
                "mean": [regime.mean() for regime in self.model.regimes],
            }
        )


def model_of(model: ModelLike | Fit) -> Model:
    return model.model if isinstance(model, Fit) else load_model(model)
