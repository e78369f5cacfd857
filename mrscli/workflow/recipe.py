"""What to fit and how: a method's arguments, checked and loaded."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from mrscli.errors import Option
from mrscli.estimation.fit_file import load_fit
from mrscli.estimation.result import Fit
from mrscli.estimation.reuse import warn_of_other_region
from mrscli.market.covariates import read_covariates
from mrscli.market.daily_prices import DailyPrices
from mrscli.market.measures.definitions import Measure
from mrscli.model.catalogue import ModelLike, load_model, load_models, market_models
from mrscli.model.covariates import warn_of_unused_covariates
from mrscli.model.measures import check_same_series, on_measure
from mrscli.model.model import Model
from mrscli.notes import warn
from mrscli.options.idle import warn_of_idle
from mrscli.options.modelling import FitOptions, Fitting, Preparing
from mrscli.options.reading import ReadOptions
from mrscli.output.targets import FilePath
from mrscli.seasonal import Seasonal
from mrscli.workflow.defaults import TO_DESCRIBE, TO_FORECAST, default_models, forecasting_models
from mrscli.workflow.reading import Reading
from mrscli.workflow.settings import (
    choose_measure,
    choose_seasonal,
    off_without_dates,
    seasonal_asked_for,
)

Models = ModelLike | Sequence[ModelLike]


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe:
    """Models to fit to each region, or else a saved fit to use on each."""

    measure: Measure
    seasonal: Seasonal
    options: Fitting
    models: Sequence[Model]
    optional: Sequence[Model] = ()  # Those to fit only where the input allows.
    saved: Fit | None = None
    is_default_forecaster: bool = False  # Then a simpler model stands in where it has to.

    @property
    def search(self) -> FitOptions:
        return self.options.part(FitOptions)

    def warn_of_idle(self, command: str = "", measures: Collection[str] | None = None) -> None:
        given = self.options.given()
        trends = [self.seasonal]
        warn_of_idle(given, command, models=self.every_model, trends=trends, measures=measures)

    @property
    def every_model(self) -> list[Model]:
        return [*self.models, *self.optional]

    def for_prices(self, prices: pd.Series) -> "Recipe":
        """Settle what was left to the defaults, now that one region's prices are known."""
        recipe = self
        if self.is_default_forecaster:
            models = forecasting_models(prices, self.options)
            recipe = make_recipe(models, None, self.measure.name, self.options)
        has_own_trend = any(model.trend for model in recipe.models)
        is_asked_for = has_own_trend or seasonal_asked_for(self.options, self.saved)
        seasonal = off_without_dates(recipe.seasonal, prices.index, is_asked_for)
        return replace(recipe, seasonal=seasonal)


def make_recipe(
    models: Models | None,
    fit: Fit | FilePath | None,
    measure: str | None,
    options: Fitting,
    *,
    takes_all: bool = False,
    usual: Sequence[str] = TO_DESCRIBE,
) -> Recipe:
    """Check a method's arguments, and load the models or the saved fit that they name.

    `takes_all` adds every built-in market model. `usual` are the question's default models.
    """
    memory = options.memory
    saved = None if fit is None else open_fit(fit, memory)
    defaults: Sequence[str] = ()
    if saved:
        named = [saved.model]
    elif models is None and takes_all:
        named = []
    elif models is None:
        defaults = default_models(usual, measure, options)
        named = load_models(defaults, memory=memory)
    else:
        named = load_models(models, memory=memory)
    optional = load_models(market_models(), memory=memory) if takes_all else []
    check_same_series([*named, *optional])
    chosen_measure = choose_measure(measure, saved, named)
    # A model that cannot take the measure is refused now, before any prices are read.
    for model in named or optional:
        on_measure(model, chosen_measure)
    return Recipe(
        measure=chosen_measure,
        seasonal=choose_seasonal(options, saved, named),
        options=options,
        models=named,
        optional=optional,
        saved=saved,
        is_default_forecaster=defaults == TO_FORECAST,
    )


def open_fit(fit: Fit | FilePath, memory: int | str | None = None) -> Fit:
    saved = fit if isinstance(fit, Fit) else load_fit(Path(fit))
    return replace(saved, model=load_model(saved.model, memory=memory))


def warn_of_saved_fit(saved: Fit, daily: DailyPrices, reading: Reading, options: Preparing) -> None:
    warn_of_other_region(saved, daily)
    if saved.measure is None and "measure" not in options.given():
        problem = f"the saved fit does not say its measure, so {daily.measure.name} was taken"
        warn(problem, "; give ", Option("measure"), " if it is of another")
    if saved.seasonal is None and options.seasonal is None:
        warn("the saved fit does not say how its seasonal part was made; check that it matches")
    if saved.data.get("holidays") and reading.holidays is None:
        warn("the saved fit was made with ", Option("holidays"), ", and these prices without")


def open_covariates(
    source: FilePath | pd.DataFrame | None, models: Sequence[Model], options: ReadOptions
) -> pd.DataFrame | None:
    """Return the user's own table of covariates, if there is one."""
    if source is None:
        return None
    table = source
    if not isinstance(table, pd.DataFrame):
        table = read_covariates(os.fspath(table), options)
    warn_of_unused_covariates(table, models)
    return table
