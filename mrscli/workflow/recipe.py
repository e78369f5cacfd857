"""What to fit and how: a method's arguments checked and loaded, and followed in each region."""

import os
import threading
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from mrscli.errors import DataError, MrsError, Option, Piece, UsageError, listed
from mrscli.estimation.fit_file import load_fit
from mrscli.estimation.fitting import best_first, check_method, check_series, values_needed
from mrscli.estimation.result import Fit
from mrscli.estimation.stages import (
    Fitted,
    ModelData,
    Prepared,
    gather_covariates,
    warn_of_other_region,
)
from mrscli.files import FilePath
from mrscli.market.inputs import Inputs, KnownAhead, read_ahead, read_covariates
from mrscli.market.measures import Measure, find_measure
from mrscli.market.price_series import Measured, PriceSeries
from mrscli.model.catalogue import (
    DEFAULT_MODEL,
    FORECAST_MODEL,
    SCARCITY,
    ModelLike,
    load_model,
    load_models,
    market_models,
)
from mrscli.model.covariates import names_any, warn_of_unused_covariates, without_absent
from mrscli.model.model import Model, check_same_series, on_measure
from mrscli.model.simulation import check_fit_suits
from mrscli.notes import Kind, about, muted, note, warn, warn_unused
from mrscli.options.idle import warn_of_idle
from mrscli.options.keywords import names_in
from mrscli.options.modelling import FitOptions, Fitting, Preparing
from mrscli.options.questions import Ranking
from mrscli.options.reading import ReadOptions
from mrscli.parallel import count_jobs, share_out, side_by_side
from mrscli.reading.files import Sources, as_list, name_of
from mrscli.seasonal.adaptive import WARM_UP
from mrscli.seasonal.parts import off_without_dates
from mrscli.seasonal.trend import Seasonal, lacks_own_trend, rules_out_adaptive
from mrscli.series import Progress
from mrscli.step import DAILY, UNDATED, Step, check_same_step
from mrscli.workflow.reading import (
    Reading,
    choose_interval,
    choose_measure,
    choose_seasonal,
    given_seasonal,
    seasonal_asked_for,
)

TO_DESCRIBE = (DEFAULT_MODEL,)
TO_FORECAST = (FORECAST_MODEL,)
Models = ModelLike | Sequence[ModelLike]


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe:
    """Models to fit to each region, or else a saved fit to use on each."""

    measure: Measure
    interval: Step | None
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

    def for_prices(self, series: PriceSeries) -> "Recipe":
        """Settle what was left to the defaults, now that one region's prices are known."""
        recipe = self
        if self.is_default_forecaster:
            models = forecasting_models(series, self.options)
            recipe = make_recipe(self.options, models, measure=self.measure.name)
        has_own_trend = any(model.trend for model in recipe.models)
        is_asked_for = has_own_trend or seasonal_asked_for(self.options, self.saved)
        seasonal = off_without_dates(recipe.seasonal, series.prices.index, is_asked_for)
        return replace(recipe, seasonal=seasonal)


def make_recipe(
    options: Fitting,
    models: Models | None,
    fit: Fit | FilePath | None = None,
    measure: str | None = None,
    usual: Sequence[str] = TO_DESCRIBE,
) -> Recipe:
    """Load the models or the saved fit that a method names. `usual` are its default models."""
    takes_all = isinstance(options, Ranking) and options.all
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
        interval=choose_interval(options, saved),
        seasonal=choose_seasonal(options, saved, named),
        options=options,
        models=named,
        optional=optional,
        saved=saved,
        is_default_forecaster=defaults == TO_FORECAST,
    )


def default_models(usual: Sequence[str], measure: str | None, options: Fitting) -> Sequence[str]:
    """Return a question's `usual` models, unless the measure or an option calls for another."""
    if measure is not None and find_measure(measure).spike_payout:
        return [SCARCITY]
    if usual != TO_FORECAST:
        return usual
    if options.method == "em-like":
        return _instead("cannot be fitted with ", Option("method", "em-like"))
    if rules_out_adaptive(given_seasonal(options), named=options.given()):
        return _instead("has a trend of its own, and another was asked for")
    return usual


def forecasting_models(series: PriceSeries, options: Fitting) -> Sequence[str]:
    """Return `TO_FORECAST`, unless these prices cannot support it."""
    from mrscli.forecasts.level import find_crisis

    prices = series.prices
    if series.step == UNDATED and not seasonal_asked_for(options):
        return _instead("follows a trend, and the series has no dates")
    needed = WARM_UP + values_needed(load_model(FORECAST_MODEL))
    if prices.count() >= needed:
        return TO_FORECAST
    too_short = f"needs {needed} {series.step.plural} of prices, and there are {prices.count()}"
    if series.step.may_be_day and prices.count() and find_crisis(prices, None).level:
        raise DataError(
            f"a spike is lasting, and the model that allows for that, {FORECAST_MODEL}, "
            f"{too_short}; give earlier days too"
        )
    return _instead(too_short)


def _instead(*reason: Piece) -> Sequence[str]:
    note(f"Used the model {DEFAULT_MODEL}, since the default, {FORECAST_MODEL}, ", *reason, ".")
    return TO_DESCRIBE


def tell_of_no_fits(options: Fitting) -> None:
    """A backtest that fits nothing has no use for the search's settings, but they do no harm."""
    for name in sorted(options.given().keys() & {"refit", *names_in(FitOptions)}):
        reason = " changes nothing, since these forecasts learn afresh each day with no fit."
        note(Option(name), reason, kind=Kind.NOTABLE)


def open_fit(fit: Fit | FilePath, memory: int | str | None = None) -> Fit:
    saved = fit if isinstance(fit, Fit) else load_fit(Path(fit))
    return replace(saved, model=load_model(saved.model, memory=memory))


def check_saved_fit(saved: Fit, series: PriceSeries, reading: Reading, options: Preparing) -> None:
    check_same_step(saved.step, series.step)
    warn_of_other_region(saved, series)
    if saved.measure is None and "measure" not in options.given():
        problem = f"the saved fit does not say its measure, so {series.measure.name} was taken"
        warn(problem, "; give ", Option("measure"), " if it is of another")
    if saved.seasonal is None and options.seasonal is None:
        warn("the saved fit does not say how its seasonal part was made; check that it matches")
    if saved.data.get("holidays") and reading.holidays is None:
        warn("the saved fit was made with ", Option("holidays"), ", and these prices without")


def open_covariates(
    source: FilePath | pd.DataFrame | None,
    models: Sequence[Model],
    options: ReadOptions,
    step: Step = DAILY,
) -> pd.DataFrame | None:
    """Return the user's own table of covariates, if there is one."""
    if source is None:
        return None
    table = source
    if not isinstance(table, pd.DataFrame):
        table = read_covariates(os.fspath(table), options, step)
    warn_of_unused_covariates(table, models)
    return table


def open_ahead(sources: Sources | None, options: ReadOptions) -> KnownAhead | None:
    return read_ahead(sources, options) if sources is not None and as_list(sources) else None


def used_by(model: Model, inputs: Inputs) -> Inputs:
    """Return the inputs that a model's forecasts take, or that it names as covariates."""
    return tuple(
        each
        for each in inputs
        if model.takes(each.name) or names_any([model], pd.Index([each.name]))
    )


def warn_of_unused_inputs(inputs: Inputs, models: Sequence[Model]) -> None:
    used = {each.name for model in models for each in used_by(model, inputs)}
    unused = [each.name for each in inputs if each.name not in used]
    if unused and used:
        note(f"No model names {listed(unused)}, so those inputs are not used.")
    elif unused:
        warn_unused(
            "ahead",
            f"when no model names one of its inputs ({listed(unused, 3)}); the default models of "
            "forecasts take them all",
        )


def follow_recipe(reading: Reading, recipe: Recipe) -> list[Fitted]:
    """Warn of the options that the recipe has no use for, then measure and fit each region."""
    recipe.warn_of_idle(measures=[recipe.measure.name])
    reading = reading.with_limits_of(recipe.saved)
    regions = reading.measure(recipe.measure, recipe.interval)
    return list(fit_regions(reading, regions, recipe))


def fit_regions(
    reading: Reading, regions: Sequence[Measured], recipe: Recipe, *, has_other_use: bool = False
) -> Iterator[Fitted]:
    """Yield each region once it is fitted, so that work on it can begin while the others are.

    `has_other_use` says that the caller will use any inputs, even if these models do not.
    """
    steps = [measured.series.step for measured in regions]
    own = open_covariates(recipe.options.covariates, recipe.every_model, reading.options, steps[0])
    known_ahead = open_ahead(recipe.options.ahead, reading.options)
    if known_ahead and (others := [s for s in steps if not (s.may_be_day or s.is_interval)]):
        problem = (
            f" is for days or less, and these steps are {others[0].plural}; give the table with "
        )
        raise UsageError(Option("ahead"), problem, Option("covariates"))
    jobs = count_jobs(recipe.options.jobs)
    # With two bases, a search fills the cores by itself, and may need much of the memory.
    is_heavy = any(len(model.counted) > 1 for model in recipe.every_model)
    threads = 1 if is_heavy else min(jobs, len(regions))
    progress = share_out(recipe.options.progress, len(regions))
    shared_tables = threading.Lock()  # Pandas builds their indexes on first use, and not safely.

    def fit_region(number: int) -> Fitted:
        measured = regions[number]
        label = reading.label(measured.history)
        with about(label):
            with shared_tables:
                inputs = known_ahead.inputs_for(measured.history) if known_ahead else None
                table = None if own is None else own.set_axis(own.index.copy(deep=True))
            own_recipe = recipe.for_prices(measured.series)
            data = ModelData.gather(measured, table, own_recipe.models, inputs)
            prepared = data.prepare(own_recipe.seasonal)
            if recipe.saved:
                check_saved_fit(recipe.saved, measured.series, reading, recipe.options)
                check_fit_suits(recipe.saved, prepared.observations(recipe.saved.model))
                fits = [recipe.saved]
            else:
                prepared, models = _add_suitable(prepared, measured, table, own_recipe)
                fits = _fit_each(prepared, models, recipe, jobs // threads, progress[number])
                fits = [_with_origin(result, data, reading, recipe) for result in fits]
            if inputs and not has_other_use:
                warn_of_unused_inputs(inputs, [result.model for result in fits])
        has_new_memory = bool(recipe.saved and recipe.options.memory)
        return Fitted(prepared, fits, measured.history, label, has_new_memory)

    return side_by_side(fit_region, range(len(regions)), threads)


def _add_suitable(
    prepared: Prepared, measured: Measured, own: pd.DataFrame | None, recipe: Recipe
) -> tuple[Prepared, Sequence[Model]]:
    """Add the optional models that the input and the method allow, with their covariates."""
    if not recipe.optional:
        return prepared, recipe.models
    refusals = {}
    for model in recipe.optional:
        try:
            covariates = gather_covariates(measured, own, [model], prepared.inputs)
            _check_suitable(replace(prepared, covariates=covariates), model, recipe.search)
        except MrsError as error:
            refusals[model.name] = error
    if len(refusals) == len(recipe.optional):
        raise refusals[recipe.optional[0].name]
    for name, refusal in refusals.items():
        note(f"Skipped {name}: ", refusal.message, ".")
    suitable = [model for model in recipe.optional if model.name not in refusals]
    models = load_models([*recipe.models, *suitable])
    covariates = gather_covariates(measured, own, models, prepared.inputs)
    return replace(prepared, covariates=covariates), models


def _check_suitable(prepared: Prepared, model: Model, options: FitOptions) -> None:
    if lacks_own_trend(prepared.parts.seasonal, model.trend):
        raise UsageError("it needs ", Option("trend", model.trend), ", to be ranked on equal terms")
    with muted():
        model = without_absent(model, prepared.parts.index, prepared.covariates)
    check_method(model, options.method)
    check_series(model, prepared.observations(model))


def _fit_each(
    prepared: Prepared,
    models: Sequence[Model],
    recipe: Recipe,
    jobs: int,
    progress: Progress | None,
) -> list[Fit]:
    """Return the fits, best BIC first."""
    fits = [
        prepared.fit(model, recipe.search, jobs, share)
        for model, share in zip(models, share_out(progress, len(models)), strict=True)
    ]
    fits = best_first(fits)
    _tell_of_fits(fits, recipe.search)
    return fits


def _tell_of_fits(fits: Sequence[Fit], options: FitOptions) -> None:
    """Pass on the fits' warnings, and say how well the starts agreed."""
    for result in fits:
        for n, warning in enumerate(result.warnings):
            kind = Kind.UNCONVERGED if result.fell_short and n == 0 else Kind.WARNING
            note(f"{result.name}: {warning}", kind=kind)
    if options.method == "em-like":
        warn("em-like is an approximation; its values are scored with the exact likelihood")
    if options.max_iter and not all(each.spec.is_fixed for each in fits):
        reached = (f"{each.name} {each.starts_at_best} of {each.options.starts}" for each in fits)
        note(f"Starts that reached the best value: {', '.join(reached)}.", kind=Kind.ROUTINE)
    if len(fits) > 1 and fits[0].degenerate:
        warn("every fit is degenerate, so their order means little")


def _with_origin(result: Fit, data: ModelData, reading: Reading, recipe: Recipe) -> Fit:
    """Record where the prices came from, and how many days each input had."""
    series = data.series
    covariates = recipe.options.covariates
    origin: dict[str, Any] = {
        "sources": reading.sources,
        "region": series.region,
        "read": reading.stored_options(),
        "covariates": None if covariates is None else name_of(covariates),
    }
    if reading.holidays_source and series.measure.working_days_only:
        origin["holidays"] = reading.holidays_source
    if inputs := used_by(result.model, data.inputs or ()):
        days = series.prices.dropna().index
        origin["ahead"] = {each.name: each.count_days(days) for each in inputs}
    return replace(result, data={**origin, **result.data}, limits=reading.given_limits)
