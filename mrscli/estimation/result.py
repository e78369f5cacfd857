"""What a fit found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from mrscli.errors import printable
from mrscli.estimation.parameters import list_values
from mrscli.model.memoryless import Shifted
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.notes import muted, warn
from mrscli.options.modelling import FitOptions
from mrscli.options.reading import NO_LIMITS, GivenLimits
from mrscli.seasonal import Seasonal


class Uncertainty(NamedTuple):
    """How well one parameter is known. The intervals are 95%; `note` says why one is absent."""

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
        for (label, _, _, free, _), value in list_values(self.model):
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
        return (
            f"{printable(self.name)}{method} on {self.n_obs:,} values: "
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


def describe(series: Observations) -> dict[str, Any]:
    """Return what a fit records of its series."""
    dated = isinstance(series.index, pd.DatetimeIndex)
    data = {
        "start": series.name_step(0) if dated else None,
        "end": series.name_step(-1) if dated else None,
        "steps": len(series),
        "missing": len(series) - series.observed.size,
        "sha256": series.checksum,
    }
    return data | {"covariate_means": series.covariate_means} if series.covariates else data
