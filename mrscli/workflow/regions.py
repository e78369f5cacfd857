"""Following a recipe in each region that was read, and saying how it went."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mrscli.aliases import Progress
from mrscli.errors import MrsError, Option, UsageError
from mrscli.estimation.comparison import best_first
from mrscli.estimation.preconditions import check_method, check_series
from mrscli.estimation.result import Fit
from mrscli.estimation.tasks import count_jobs, share_out
from mrscli.market.files.paths import name_of
from mrscli.market.prices import Measured
from mrscli.model.catalogue import load_models
from mrscli.model.covariates import without_absent
from mrscli.model.model import Model
from mrscli.model.plausibility import warn_if_implausible
from mrscli.notes import Kind, about, muted, note, warn
from mrscli.options.modelling import FitOptions
from mrscli.seasonal.settings import lacks_own_trend
from mrscli.threads import side_by_side
from mrscli.workflow.ahead import open_ahead, used_by, warn_of_unused_inputs
from mrscli.workflow.fitted import Fitted
from mrscli.workflow.reading import Reading
from mrscli.workflow.recipe import Recipe, open_covariates, warn_of_saved_fit
from mrscli.workflow.steps import ModelData, Prepared, gather_covariates


def follow_recipe(reading: Reading, recipe: Recipe, *, only_finished: bool = False) -> list[Fitted]:
    """Warn of the options that the recipe has no use for, then measure and fit each region."""
    recipe.warn_of_idle(measures=[recipe.measure.name])
    reading = reading.with_limits_of(recipe.saved)
    regions = reading.measure(recipe.measure, only_finished=only_finished)
    return fit_regions(reading, regions, recipe)


def fit_regions(
    reading: Reading, regions: Sequence[Measured], recipe: Recipe, *, has_other_use: bool = False
) -> list[Fitted]:
    """`has_other_use` says that the caller will use any inputs, even if these models do not."""
    own = open_covariates(recipe.options.covariates, recipe.every_model, reading.options)
    known_ahead = open_ahead(recipe.options.ahead, reading.options)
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
            own_recipe = recipe.for_prices(measured.prices)
            data = ModelData.gather(measured, table, own_recipe.models, inputs)
            prepared = data.prepare(own_recipe.seasonal)
            if recipe.saved:
                warn_of_saved_fit(recipe.saved, measured.daily, reading, recipe.options)
                warn_if_implausible(recipe.saved, prepared.observations(recipe.saved.model))
                fits = [recipe.saved]
            else:
                prepared, models = _add_suitable(prepared, measured, table, own_recipe)
                fits = _fit_each(prepared, models, recipe, jobs // threads, progress[number])
                fits = [_with_origin(result, data, reading, recipe) for result in fits]
            if inputs and not has_other_use:
                warn_of_unused_inputs(inputs, [result.model for result in fits])
        has_new_memory = bool(recipe.saved and recipe.options.memory)
        return Fitted(prepared, fits, measured.history, label, has_new_memory)

    return list(side_by_side(fit_region, range(len(regions)), threads))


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
    _tell_of(fits, recipe.search)
    return fits


def _tell_of(fits: Sequence[Fit], options: FitOptions) -> None:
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
    daily = data.daily
    covariates = recipe.options.covariates
    origin: dict[str, Any] = {
        "sources": reading.sources,
        "region": daily.region,
        "read": reading.stored_options(),
        "covariates": None if covariates is None else name_of(covariates),
    }
    if reading.holidays_source and daily.measure.working_days_only:
        origin["holidays"] = reading.holidays_source
    if inputs := used_by(result.model, data.inputs or ()):
        days = daily.prices.dropna().index
        origin["ahead"] = {each.name: each.count_days(days) for each in inputs}
    return replace(result, data={**origin, **result.data}, limits=reading.given_limits)
