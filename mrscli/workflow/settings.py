"""The measure and the seasonal part that a method's options, its models or a saved fit call for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from mrscli.days import BASE
from mrscli.errors import Option, UsageError
from mrscli.market.measures.definitions import Measure, find_measure
from mrscli.notes import Kind, note
from mrscli.options.modelling import Preparing, TrendOptions
from mrscli.seasonal import Seasonal
from mrscli.seasonal.settings import for_models, give_same_parts

if TYPE_CHECKING:
    from mrscli.estimation.result import Fit
    from mrscli.model.model import Model


def choose_measure(
    name: str | None, saved: "Fit | None" = None, models: Sequence["Model"] = ()
) -> Measure:
    """Return the measure that is named, or else that of the saved fit or of the models."""
    if saved and saved.measure:
        if name is not None and find_measure(name).name != saved.measure:
            problem = f" brings its own measure, {saved.measure}; leave out "
            raise UsageError(Option("fit"), problem, Option("measure"), ", or fit again")
        return find_measure(saved.measure)
    if name is None and models:
        from mrscli.model.measures import common_measure

        return common_measure(models)
    return find_measure(BASE if name is None else name)


def given_seasonal(options: Preparing, defaults: Seasonal | None = None) -> Seasonal:
    seasonal = options.seasonal or defaults or Seasonal()
    if options.no_seasonal:
        seasonal = replace(seasonal, enabled=False)
    return replace(seasonal, **options.given_of(TrendOptions))


def seasonal_asked_for(options: Preparing, saved: "Fit | None" = None) -> bool:
    """Say if the user or a saved fit says anything of the seasonal part, even that it is off."""
    if saved and saved.seasonal:
        return True
    return bool(options.seasonal or options.no_seasonal or options.given_of(TrendOptions))


def off_without_dates(seasonal: Seasonal, index: pd.Index, is_asked_for: bool) -> Seasonal:
    """Without dates there is no seasonal part, unless a keyword, a model or a fit asks for one."""
    if is_asked_for or not seasonal.enabled or isinstance(index, pd.DatetimeIndex):
        return seasonal
    note(
        "The series has no dates, so no seasonal part was taken out; ",
        Option("trend", "wavelet"),
        " takes one.",
        kind=Kind.ROUTINE,
    )
    return replace(seasonal, enabled=False)


def choose_seasonal(
    options: Preparing, saved: "Fit | None", models: Sequence["Model"] = ()
) -> Seasonal:
    """Return the one seasonal part that a saved fit, or else all the models, will have."""
    if saved is None and any(model.has_zeros for model in models):
        return replace(given_seasonal(options), enabled=False, trend=None)
    if saved is None:
        return for_models(given_seasonal(options), {model.name: model.trend for model in models})
    seasonal = given_seasonal(options, saved.seasonal).for_model(saved.model.trend)
    is_as_saved = saved.seasonal is None or give_same_parts(seasonal, saved.seasonal)
    if not is_as_saved or seasonal.trend != saved.model.trend:
        problem = " brings its own seasonal settings, which differ from these; leave these out"
        raise UsageError(Option("fit"), problem)
    return seasonal
