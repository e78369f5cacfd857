"""One region's prices with the fits that describe them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from mrscli.estimation.result import Fit
from mrscli.estimation.reuse import is_fit_of, rescored
from mrscli.estimation.uncertainty import add_uncertainty
from mrscli.market.ahead.inputs import Inputs
from mrscli.market.history import History
from mrscli.market.prices import interval_table
from mrscli.seasonal.parts import Parts
from mrscli.workflow.steps import Prepared


@dataclass(frozen=True, eq=False)
class Fitted:
    prepared: Prepared
    fits: Sequence[Fit]  # Best BIC first.
    history: History  # The prices behind the days.
    label: str | None = None  # The region, where it is one of several.
    has_new_memory: bool = False  # Then a saved fit's likelihood is out of date.

    @property
    def parts(self) -> Parts:
        return self.prepared.parts

    @property
    def covariates(self) -> pd.DataFrame | None:
        return self.prepared.covariates

    @property
    def inputs(self) -> Inputs | None:
        return self.prepared.inputs

    @property
    def region(self) -> str:
        return self.parts.daily.region or ""

    @property
    def unit(self) -> str:
        return self.history.unit

    @property
    def best(self) -> Fit:
        return self.fits[0]

    @cached_property
    def scored(self) -> Sequence[Fit]:
        """The fits, each with the likelihood of its model as that now stands."""
        if not self.has_new_memory:
            return self.fits
        return [rescored(result, self.parts, self.covariates) for result in self.fits]

    @cached_property
    def result(self) -> Fit:
        """The best fit, with its standard errors."""
        return self.with_errors(self.scored[0])

    def with_errors(self, result: Fit) -> Fit:
        """Errors can be worked out only on the series that was fitted."""
        series = self.prepared.observations(result.model)
        if series.covariates and "covariate_means" not in result.data:
            # Some fit files lack these, and the regimes' means rest on them.
            result = replace(
                result, data={**result.data, "covariate_means": series.covariate_means}
            )
        if result.uncertainty or not is_fit_of(result, self.parts.residual):
            return result
        return add_uncertainty(result, series)

    def intervals(self) -> pd.DataFrame | None:
        return interval_table(self.history) if self.history.has_intervals else None
