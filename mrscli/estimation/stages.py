"""The stages from a region's series of prices to its fits, and the use of a fit on other prices.

`ModelData` has the prices, `Prepared` adds their parts, and `Fitted` adds the fits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from mrscli.errors import DataError
from mrscli.estimation.fitting import fit_parts, model_for_parts
from mrscli.estimation.result import Fit
from mrscli.estimation.uncertainty import add_uncertainty
from mrscli.market.history import History
from mrscli.market.inputs import MEAN, Inputs
from mrscli.market.measures import CALIBRATING_FIGURES, WITHIN_DAY
from mrscli.market.past_days import MOST_DAYS, PastDays, last_finished_day, read_past
from mrscli.market.price_series import Measured, PriceSeries, interval_table
from mrscli.model.catalogue import ModelLike, load_model
from mrscli.model.covariates import align, names_any, observe
from mrscli.model.model import Model, as_matrix
from mrscli.model.observations import Observations, name_step
from mrscli.notes import warn
from mrscli.options.modelling import FitOptions
from mrscli.reading.tables import same_region
from mrscli.seasonal.parts import Parts, split
from mrscli.seasonal.trend import Seasonal
from mrscli.series import Progress, as_dates, is_weekend, mostly_one_value
from mrscli.step import DAILY

NEVER_LEFT = 1 - 1e-6


@dataclass(frozen=True, eq=False)
class ModelData:
    """A series of prices, and the covariates and inputs that go with it."""

    series: PriceSeries
    covariates: pd.DataFrame | None
    inputs: Inputs | None = None  # None if the user gave none.
    past: PastDays | None = None  # The interval prices behind the days, if they are forecast.
    is_unfinished: bool = False  # Whether the newest price is partway through a day.

    @classmethod
    def gather(
        cls,
        measured: Measured,
        own: pd.DataFrame | None,
        models: Sequence[Model],
        inputs: Inputs | None,
    ) -> Self:
        return cls(measured.series, gather_covariates(measured, own, models, inputs), inputs)

    def take(self, rows: slice) -> Self:
        """Return some of the days, with nothing that became known after the last of them."""
        series = self.series.take(rows)
        covariates = None
        if self.covariates is not None:
            covariates = align(self.covariates, self.series.prices.index).iloc[rows]
        inputs = self.inputs and tuple(
            each.known_after(series.prices.index) for each in self.inputs
        )
        taken = type(self)(series, covariates, inputs)
        if self.past is None or series.prices.empty:
            return taken
        first = (series.prices.index[0] - self.past.days[0]).days
        stop = min(first + len(series.prices), len(self.past.days))
        return taken.with_past(self.past.between(first, stop))

    def with_past(self, past: PastDays) -> Self:
        series = replace(self.series, administered_until=past.administered_until)
        if series.measure.spike_payout:  # Today may be administered, and days after it.
            days = series.administered_days.union(past.administered.days)
            series = replace(series, administered_days=days)
        return replace(self, series=series, past=past)

    def with_intervals_of(self, history: History, most_days: int | None = None) -> Self:
        """Add what a daily forecast takes from the prices within each day."""
        if self.series.step != DAILY:
            return self
        known = replace(self, is_unfinished=history.base_days.ends_early)
        if not history.has_intervals or last_finished_day(history) < self.series.prices.index[0]:
            return known
        return known.with_past(read_past(history, last_finished_day(history), most_days))

    def prepare(self, seasonal: Seasonal) -> "Prepared":
        return Prepared(split(self.series, seasonal), self.covariates, self.inputs)


@dataclass(frozen=True, eq=False)
class Prepared:
    """A `ModelData` whose seasonal part has been found."""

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
        prices_must_vary = options.max_iter > 0 and not model.has_zeros
        if prices_must_vary and (problem := mostly_one_value(self.parts.columns["price"])):
            raise DataError(problem)  # Taking out a trend would only hide it.
        return fit_parts(
            self.parts, model, self.covariates, options, jobs, progress, may_hop=may_hop
        )

    def observations(self, model: Model) -> Observations:
        return observe(Observations.residual_of(self.parts), model, self.covariates)


def gather_covariates(
    measured: Measured,
    own: pd.DataFrame | None,
    models: Sequence[Model],
    inputs: Inputs | None,
) -> pd.DataFrame | None:
    """Join the user's own columns, the inputs that a model names, and what the price files give.

    Where several give a value, the first of those holds.
    """
    own = None if own is None else measured.on_own_steps(own)
    # A cap's forecast is raised to match a calibrated one of the price, so it counts as one.
    is_cap = measured.series.measure.strike is not None
    is_calibrated = is_cap or any(model.calibrated for model in models)
    to_calibrate = CALIBRATING_FIGURES if is_calibrated else ()
    table = measured.within_day(
        [name for name in WITHIN_DAY if name in to_calibrate or names_any(models, pd.Index([name]))]
    )
    if measured.series.step.has_clock and names_any(models, pd.Index(["weekend"])):
        local_times = measured.series.local_index  # The table's own index may be in UTC.
        table["weekend"] = is_weekend(local_times).astype(np.float64)
    needs_demand = names_any(models, pd.Index(["demand"])) and (own is None or "demand" not in own)
    # A bad cell of demand stops only the models that need it.
    if needs_demand or not measured.history.demand_error:
        demand = measured.demand
        table = table if demand is None else table.assign(demand=demand)
    for each in inputs or ():
        if names_any(models, pd.Index([each.name])):
            day_ahead = pd.Series(each.past(table.index)[:, MEAN], table.index)
            table[each.name] = day_ahead.fillna(table.get(each.name, day_ahead))
    if table.empty:
        return own
    if own is None:
        return table
    own = own.set_axis(as_dates(own.index))
    return own.combine_first(table) if type(own.index) is type(table.index) else own


@dataclass(frozen=True, eq=False)
class Fitted:
    """One region's prices with the fits that describe them."""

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

    @cached_property
    def known(self) -> ModelData:
        """All that a forecast starts from."""
        data = ModelData(self.parts.series, self.covariates, self.inputs)
        return data.with_intervals_of(self.history, MOST_DAYS)

    @property
    def region(self) -> str:
        return self.parts.series.region or ""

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
        return [self._rescored(result) for result in self.fits]

    def _rescored(self, result: Fit) -> Fit:
        """Score a fit's values anew. What it knew of its own maximum no longer holds."""
        options = replace(result.options, method="em", max_iter=0)
        scored = self.prepared.fit(_model_for(result, self.parts), options)
        return replace(
            scored, seasonal=result.seasonal, measure=result.measure, limits=result.limits
        )

    @cached_property
    def result(self) -> Fit:
        """The best fit, with its standard errors."""
        return self.with_errors(self.scored[0])

    def with_errors(self, result: Fit) -> Fit:
        """Add standard errors, which can be worked out only on the series that was fitted."""
        series = self.prepared.observations(result.model)
        if series.covariates and "covariate_means" not in result.data:
            # Some fit files lack these, and the regimes' means rest on them.
            result = replace(
                result, data={**result.data, "covariate_means": series.covariate_means}
            )
        if result.uncertainty or not is_fit_of(result, self.parts):
            return result
        return add_uncertainty(result, series)

    def intervals(self) -> pd.DataFrame | None:
        return interval_table(self.history) if self.history.has_intervals else None


def is_fit_of(result: Fit, parts: Parts) -> bool:
    return Observations.residual_of(parts).checksum == result.data.get("sha256")


def _model_for(result: Fit, parts: Parts) -> Model:
    """Return a fit's model. An estimated initial distribution suits only its own first step."""
    has_same_start = name_step(parts.index, 0) == result.data.get("start")
    if result.spec.initial != "estimate" or has_same_start or is_fit_of(result, parts):
        return result.model
    return replace(result.model, initial="stationary")


def with_ways_out(result: Fit) -> Fit:
    """Let a regime end that the series never left, as when its only spikes are its last days.

    The likeliest chance of leaving is then zero, and a forecast would spike for ever. Laplace's
    rule of succession gives 1 / (n + 1) after n days. It is shared among the other regimes.
    """
    transition = np.array(result.model.transition)
    shares = np.array(result.shares)
    is_stuck = (transition.diagonal() > NEVER_LEFT) & (shares > 0) & (shares < 0.5)
    if "transition" in result.model.fixed or not result.options.max_iter or not is_stuck.any():
        return result
    for regime in np.flatnonzero(is_stuck):
        others = shares * result.spec.allowed[regime] * (np.arange(len(shares)) != regime)
        if others.any():
            leaving = 1 / (shares[regime] * result.n_obs + 1)
            transition[regime] = leaving * others / others.sum()
            transition[regime, regime] = 1 - leaving
    return replace(result, model=replace(result.model, transition=as_matrix(transition)))


def warn_of_other_region(result: Fit, series: PriceSeries) -> None:
    region = result.data.get("region")
    suits_any_region = result.model.has_zeros and result.spec.is_fixed
    is_other_region = region and series.region and not same_region(str(region), series.region)
    if is_other_region and not suits_any_region:
        warn(f"the saved fit is of {region}, and these prices are of {series.region}")


def ready_model(parts: Parts, model: ModelLike) -> Model:
    """Return a model that has all its values, and is for the measure of `parts`."""
    loaded = _model_for(model, parts) if isinstance(model, Fit) else load_model(model)
    loaded.require_values()
    # A fit's values are in its own dollars, and whoever passes other prices has been warned.
    is_made_for_a_measure = loaded.has_zeros or loaded.measure
    if is_made_for_a_measure and not isinstance(model, Fit):
        return model_for_parts(loaded, parts)
    return loaded
