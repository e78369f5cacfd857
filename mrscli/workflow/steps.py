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
from mrscli.estimation.result import Fit
from mrscli.market.ahead.inputs import MEAN, Inputs
from mrscli.market.daily_prices import DailyPrices
from mrscli.market.measures.within_day import CALIBRATING_FIGURES, WITHIN_DAY
from mrscli.market.prices import Measured
from mrscli.model.covariates import align, names_any, observe
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.options.modelling import FitOptions
from mrscli.seasonal import Seasonal
from mrscli.seasonal.parts import Parts, split


@dataclass(frozen=True, eq=False)
class ModelData:
    """A figure a day, and the covariates and inputs that go with it."""

    daily: DailyPrices
    covariates: pd.DataFrame | None
    inputs: Inputs | None = None  # None if the user gave none.

    @classmethod
    def gather(
        cls,
        measured: Measured,
        own: pd.DataFrame | None,
        models: Sequence[Model],
        inputs: Inputs | None = None,
    ) -> Self:
        return cls(measured.daily, gather_covariates(measured, own, models, inputs), inputs)

    def take(self, rows: slice) -> Self:
        """Return some of the days, with nothing that became known after the last of them."""
        daily = self.daily.take(rows)
        covariates = None
        if self.covariates is not None:
            covariates = align(self.covariates, self.daily.prices.index).iloc[rows]
        inputs = self.inputs and tuple(each.known_after(daily.prices.index) for each in self.inputs)
        return type(self)(daily, covariates, inputs)

    def prepare(self, seasonal: Seasonal) -> "Prepared":
        return Prepared(split(self.daily, seasonal), self.covariates, self.inputs)


@dataclass(frozen=True, eq=False)
class Prepared:
    """The same, with the seasonal part found."""

    parts: Parts
    covariates: pd.DataFrame | None
    inputs: Inputs | None = None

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
    measured: Measured,
    own: pd.DataFrame | None,
    models: Sequence[Model],
    inputs: Inputs | None = None,
) -> pd.DataFrame | None:
    """Join the user's own columns, the inputs that a model names, and what the price files give.

    Where several give a value, the first of those holds.
    """
    # A cap's forecast keeps up with a calibrated one of the price.
    is_cap = measured.daily.measure.strike is not None
    is_calibrated = is_cap or any(model.calibrated for model in models)
    to_calibrate = CALIBRATING_FIGURES if is_calibrated else ()
    table = measured.within_day(
        name for name in WITHIN_DAY if name in to_calibrate or names_any(models, pd.Index([name]))
    )
    needs_demand = names_any(models, pd.Index(["demand"])) and (own is None or "demand" not in own)
    # A bad cell of demand stops only the models that need it.
    if needs_demand or not measured.history.demand_error:
        demand = measured.demand
        table = table if demand is None else table.assign(demand=demand)
    for each in inputs or ():
        if names_any(models, pd.Index([each.name])):
            on_eve = pd.Series(each.past(table.index)[:, MEAN], table.index)
            table[each.name] = on_eve.fillna(table.get(each.name, on_eve))
    if table.empty:
        return own
    if own is None:
        return table
    own = own.set_axis(as_dates(own.index))
    return own.combine_first(table) if type(own.index) is type(table.index) else own
