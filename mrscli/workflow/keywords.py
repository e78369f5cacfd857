"""The keywords that several methods share, and the settings that they stand for."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypedDict

import pandas as pd

from mrscli.aliases import Progress
from mrscli.days import BASE
from mrscli.errors import Option, UsageError, suggest
from mrscli.market.files.paths import Sources
from mrscli.market.measures.definitions import Measure, find_measure
from mrscli.market.options import Holidays
from mrscli.notes import Kind, note, warn_unused
from mrscli.output.targets import FilePath
from mrscli.seasonal import Seasonal
from mrscli.seasonal.settings import (
    LIMIT_SETTINGS,
    WAVELET_SETTINGS,
    for_models,
    give_same_parts,
    unused_settings,
)

if TYPE_CHECKING:
    from mrscli.estimation.result import Fit, FitOptions
    from mrscli.model.model import Model


class PrepareKeywords(TypedDict, total=False):
    """How prices become a residual. None stands for the default."""

    holidays: Holidays | None
    seasonal: Seasonal | None  # All the settings at once. The keywords below replace its own.
    trend: str | None
    wavelet: str | None
    level: int | None
    rfp_sd: float | None
    rfp_passes: int | None
    no_seasonal: bool
    price_floor: float | None
    price_cap: float | None


class FitKeywords(PrepareKeywords, total=False):
    """Those, and how a model is fitted."""

    covariates: FilePath | pd.DataFrame | None
    ahead: Sources | None
    memory: int | str | None
    method: str | None
    starts: int | None
    seed: int | None
    tol: float | None
    max_iter: int | None
    jobs: int | None
    progress: Progress | None


Keywords = Mapping[str, Any]
_OF_THE_SEASONAL_PART = ("trend", *WAVELET_SETTINGS, *LIMIT_SETTINGS)
ONLY_FOR_FITTING = ("method", "starts", "tol", "max_iter")
_OF_THE_SEARCH = (*ONLY_FOR_FITTING, "seed")
_NEED_A_NEW_FIT = ("model", "all", *ONLY_FOR_FITTING)


def given(keywords: Keywords, names: Collection[str] | None = None) -> dict[str, Any]:
    """Return the keywords that were set, of those named or else of all."""
    return {
        name: value
        for name, value in keywords.items()
        if value is not None and value is not False and (names is None or name in names)
    }


def check_names(keywords: Keywords, allowed: type[Any]) -> None:
    """Refuse a keyword that the method does not take, as Python would."""
    for name in keywords:
        if name not in allowed.__annotations__:
            advice = suggest(name, allowed.__annotations__)
            raise TypeError(f"unexpected keyword argument {name!r}; {advice}")


def check_usage(keywords: Keywords) -> None:
    """Refuse what makes no sense whatever the prices. It is quick, and can precede the reading."""
    for_a_new_fit = list(given(keywords, _NEED_A_NEW_FIT))
    if keywords.get("fit") is not None and for_a_new_fit:
        unused = Option(for_a_new_fit[0])
        problem = (" does not fit again, so ", unused, " has no use; give only one")
        raise UsageError(Option("fit"), *problem)
    # Settings check their own values as they are made.
    given_seasonal(keywords)
    if given(keywords, _OF_THE_SEARCH):
        search_options(keywords)


def search_options(keywords: Keywords) -> "FitOptions":
    from mrscli.estimation.result import FitOptions

    return FitOptions(**given(keywords, _OF_THE_SEARCH))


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


def given_seasonal(keywords: Keywords, defaults: Seasonal | None = None) -> Seasonal:
    seasonal = keywords.get("seasonal") or defaults or Seasonal()
    if keywords.get("no_seasonal"):
        seasonal = replace(seasonal, enabled=False)
    return replace(seasonal, **given(keywords, _OF_THE_SEASONAL_PART))


def seasonal_asked_for(keywords: Keywords, saved: "Fit | None" = None) -> bool:
    """Say if the user or a saved fit says anything of the seasonal part, even that it is off."""
    if saved and saved.seasonal:
        return True
    return bool(given(keywords, ("seasonal", "no_seasonal", "trend", *WAVELET_SETTINGS)))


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
    keywords: Keywords, saved: "Fit | None", models: Sequence["Model"] = ()
) -> Seasonal:
    """Return the one seasonal part that a saved fit, or else all the models, will have."""
    if saved is None and any(model.has_zeros for model in models):
        return replace(given_seasonal(keywords), enabled=False, trend=None)
    if saved is None:
        return for_models(given_seasonal(keywords), {model.name: model.trend for model in models})
    seasonal = given_seasonal(keywords, saved.seasonal).for_model(saved.model.trend)
    is_as_saved = saved.seasonal is None or give_same_parts(seasonal, saved.seasonal)
    if not is_as_saved or seasonal.trend != saved.model.trend:
        problem = " brings its own seasonal settings, which differ from these; leave these out"
        raise UsageError(Option("fit"), problem)
    return seasonal


def warn_of_unused_settings(
    keywords: Keywords, settings: Sequence[Seasonal], models: Sequence["Model"] = ()
) -> None:
    """Name the settings that none of the trends in use has any use for."""
    if any(model.has_zeros for model in models):
        # Its forecasts still keep under the cap.
        for name in given(keywords, ("trend", *WAVELET_SETTINGS, "price_floor")):
            warn_unused(name, "on a model of hurdle regimes, which has no trend")
        return
    first, *others = map(unused_settings, settings)
    for name in given(keywords, first):
        if all(name in unused for unused in others):
            warn_unused(name, first[name])


def without_limits(keywords: Keywords) -> dict[str, Any]:
    """Drop the price limits with a warning, for a method that neither forecasts nor saves a fit."""
    for name in given(keywords, LIMIT_SETTINGS):
        warn_unused(name, "when nothing is forecast")
    return without(keywords, LIMIT_SETTINGS)


def without(keywords: Keywords, names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if name not in names}


def one_or_more(names: str | Sequence[str] | None) -> list[str]:
    if names is None:
        return []
    return [names] if isinstance(names, str) else list(names)
