"""From a figure a day to a fit, by the steps that the methods and backtests share.

Measured -> ModelData -> Prepared -> Fit
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd

from mrscli.aliases import Progress
from mrscli.days import as_dates
from mrscli.estimation.fitting import fit_parts
from mrscli.estimation.preconditions import check_prices
from mrscli.estimation.result import Fit, FitOptions
from mrscli.market.daily_prices import DailyPrices
from mrscli.market.measures.within_day import WITHIN_DAY
from mrscli.market.prices import Measured
from mrscli.model.covariates import align, names_any, observe
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.seasonal import Seasonal
from mrscli.seasonal.parts import Parts, split


@dataclass(frozen=True, eq=False)
class ModelData:
    """A figure a day, and the covariates that go with it."""

    daily: DailyPrices
    covariates: pd.DataFrame | None

    @classmethod
    def gather(cls, measured: Measured, own: pd.DataFrame | None, models: Sequence[Model]) -> Self:
        return cls(measured.daily, gather_covariates(measured, own, models))

    def take(self, rows: slice) -> Self:
        """Return some of the days, with nothing that is known of any other."""
        covariates = align(self.covariates, self.daily.prices.index)
        return type(self)(self.daily.take(rows), covariates.iloc[rows])

    def prepare(self, seasonal: Seasonal) -> "Prepared":
        return Prepared(split(self.daily, seasonal), self.covariates)


@dataclass(frozen=True, eq=False)
class Prepared:
    """The same, with the seasonal part found."""

    parts: Parts
    covariates: pd.DataFrame | None

    def fit(
        self,
        model: Model,
        options: FitOptions,
        jobs: int = 1,
        progress: Progress | None = None,
        *,
        may_hop: bool = True,
    ) -> Fit:
        if options.max_iter and not model.has_zeros:
            check_prices(self.parts.columns["price"])
        return fit_parts(
            self.parts, model, self.covariates, options, jobs, progress, may_hop=may_hop
        )

    def observations(self, model: Model) -> Observations:
        return observe(self.parts.residual, model, self.covariates)


def gather_covariates(
    measured: Measured, own: pd.DataFrame | None, models: Sequence[Model]
) -> pd.DataFrame | None:
    """Join what the price files give to the user's own columns, which hold where both give one."""
    table = measured.within_day(name for name in WITHIN_DAY if names_any(models, pd.Index([name])))
    needs_demand = names_any(models, pd.Index(["demand"])) and (own is None or "demand" not in own)
    # A bad cell of demand stops only the models that need it.
    if needs_demand or not measured.history.demand_error:
        demand = measured.demand
        table = table if demand is None else table.assign(demand=demand)
    if table.empty:
        return own
    if own is None:
        return table
    own = own.set_axis(as_dates(own.index))
    return own.combine_first(table) if type(own.index) is type(table.index) else own
