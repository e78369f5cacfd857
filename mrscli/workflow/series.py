"""The public functions for a bare series. They take its numbers, and know nothing else of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import pandas as pd

from mrscli.errors import DataError, printable
from mrscli.estimation.fitting import best_first, fit_parts, rank
from mrscli.estimation.result import Fit, free_values
from mrscli.estimation.study import summarise_recovery
from mrscli.estimation.uncertainty import add_uncertainty
from mrscli.files import PlotTarget, check_targets
from mrscli.market.measures import Measure, find_measure
from mrscli.market.price_series import PriceSeries
from mrscli.model.catalogue import (
    DEFAULT_MODEL,
    PAPER_MODELS,
    ModelLike,
    load_model,
    load_models,
)
from mrscli.model.covariates import observe
from mrscli.model.model import Model, check_same_series, common_measure
from mrscli.model.observations import Observations
from mrscli.model.simulation import check_fit_suits
from mrscli.notes import warn
from mrscli.options.keywords import PythonOnly, takes
from mrscli.options.modelling import FitOptions, Jobs
from mrscli.parallel import Workers, count_jobs, share_out
from mrscli.reading.clock import as_seconds
from mrscli.seasonal.parts import Parts, parts_from_table, split
from mrscli.seasonal.trend import ADAPTIVE_PARTS, Seasonal, lacks_own_trend
from mrscli.series import BASE, Floats, mostly_one_value
from mrscli.step import with_every_step


@dataclass(frozen=True, kw_only=True)
class SeriesOptions(FitOptions, Jobs):
    covariates: Annotated[
        pd.DataFrame | None, PythonOnly("A column for each covariate that a model names.")
    ] = None


@dataclass(frozen=True)
class SeriesFitOptions(SeriesOptions):
    model: Annotated[
        ModelLike, PythonOnly("Anything that `load_model` takes. Its values are the first start.")
    ] = DEFAULT_MODEL


@dataclass(frozen=True)
class SeriesCompareOptions(SeriesOptions):
    models: Annotated[Sequence[ModelLike], PythonOnly("The models.")] = PAPER_MODELS


def deseasonalise(prices: pd.Series | Floats, seasonal: Seasonal = Seasonal()) -> pd.DataFrame:
    """Split prices into a trend, a weekday effect and the residual that models explain.

    Spikes are set aside while the seasonal part is estimated, and stay in the residual. The wavelet
    trend looks both ways, so a day's residual changes when later days arrive. The adaptive trend
    uses earlier days only, and gives the first seven no residual.

    Args:
        prices: One value a step, NaN where it is missing. Only days have a weekday effect.
        seasonal: How the seasonal part is estimated.

    Returns:
        A row a step, with `price` and the `trend`, `weekday` and `residual` that add up to it.
        The adaptive trend adds `scale` and `unit`, and its residual is
        `(asinh(price / unit) - asinh((trend + weekday) / unit)) / scale`. On intervals it is
        a profile of the day, and the residual is `(price - trend) / scale`.

    Example:
        >>> list(mrscli.deseasonalise(prices).columns)
        ['price', 'trend', 'weekday', 'residual']
    """
    parts = split(_as_price_series(prices, find_measure(BASE)), seasonal)
    problem = mostly_one_value(parts.columns["price"])
    if problem and seasonal.enabled:  # The residual will no longer show it.
        warn(problem)
    return parts.table


@takes(SeriesFitOptions)
def fit(series: pd.DataFrame | pd.Series | Floats, options: SeriesFitOptions) -> Fit:
    """Fit a model by maximum likelihood.

    Args:
        series: The values to explain, such as the `residual` of `deseasonalise`. NaN is missing.
            On the adaptive trend, give its whole table, so that the likelihood is of the prices.

    Returns:
        The best start that is not degenerate. It does not know its measure or its seasonal
        settings; `save_fit` can be told them.

    Example:
        >>> mrscli.fit(parts["residual"], "m2-ln", starts=3).converged
        True
    """
    spec = load_model(options.model)
    parts = _as_parts(series, spec)
    if lacks_own_trend(parts.seasonal, spec.trend):
        problem = f"{spec.name!r} is made for the adaptive trend, and is fitted here without it"
        warn(f"{problem}; pass {ADAPTIVE_PARTS}")
    search, jobs = options.part(FitOptions), count_jobs(options.jobs)
    result = fit_parts(parts, spec, options.covariates, search, jobs, options.progress)
    values_should_vary = options.max_iter > 0 and not spec.has_zeros
    if values_should_vary and (sameness := mostly_one_value(parts.columns["residual"])):
        warn(sameness)
    if result.fell_short or result.degenerate:
        state = "is degenerate" if result.degenerate else "has not converged"
        warn(f"the fit of {result.name!r} {state}; its `warnings` say more")
    return replace(result, seasonal=None, measure=None)


@takes(SeriesCompareOptions)
def compare(
    series: pd.DataFrame | pd.Series | Floats, options: SeriesCompareOptions
) -> pd.DataFrame:
    """Fit several models to the same series, and rank them.

    Args:
        series: The values to explain, as in `fit`.

    Returns:
        A row a model, best BIC first: `name`, `loglik`, `n_params`, `bic`, `delta_bic`, `aic`,
        `converged`, `bic_weight`, `degenerate` and `method`.

    Example:
        >>> mrscli.compare(parts["residual"], ["m1-ln", "m2-ln"], starts=2)["name"].tolist()
        ['m2-ln', 'm1-ln']
    """
    models = load_models(options.models)
    check_same_series(models)
    keywords = options.given_of(SeriesOptions)
    fits = []
    for model, share in zip(models, share_out(options.progress, len(models)), strict=True):
        keywords["progress"] = share
        fits.append(fit(series, model, **keywords))
    return rank(best_first(fits))


def with_uncertainty(
    result: Fit,
    series: pd.DataFrame | pd.Series | Floats,
    *,
    covariates: pd.DataFrame | None = None,
    bootstrap: int = 0,
    workers: Workers = Workers(),
) -> Fit:
    """Add standard errors and 95% intervals. They take the shifts and seasonal part as known.

    Args:
        result: A fit.
        series: The series that it was fitted to.
        covariates: A column for each covariate that the model names.
        bootstrap: Add percentile intervals from this many series, drawn from the fit with the same
            gaps and fitted again.
        workers: Where those fits run.

    Returns:
        The fit, with the new figures in its `parameters`.

    Example:
        >>> table = mrscli.with_uncertainty(result, parts["residual"]).parameters
        >>> bool(table["low"][1] < table["estimate"][1] < table["high"][1])
        True
    """
    residual = Observations.residual_of(_as_parts(series, result.model))
    observations = observe(residual, result.model, covariates)
    check_fit_suits(result, observations)
    return add_uncertainty(result, observations, bootstrap, workers)


def summarise_study(
    rows: pd.DataFrame, model: ModelLike, *, plot: "PlotTarget | None" = None
) -> pd.DataFrame:
    """Say how well a study recovered each parameter.

    Args:
        rows: The table from `study`.
        model: The truth that it was given.
        plot: A .png, .svg or .pdf file, or a matplotlib `Figure`, for box plots of the estimates.

    Returns:
        A row for each setting and parameter: `truth`, `mean`, `bias`, `sd`, `rmse` and `fits`. A
        study with intervals adds `coverage`, among the fits that have one.

    Example:
        >>> rows = mrscli.study("model-1", repeats=3)
        >>> int(mrscli.summarise_study(rows, "model-1")["fits"].max())
        3
    """
    check_targets({"plot": plot})
    truth = load_model(model)
    truths = free_values(truth)
    if plot is not None:
        from mrscli.output.canvas import draw
        from mrscli.output.price_plots import plot_study

        title = f"{len(rows):,} fits to series simulated from {printable(truth.name)}"
        draw(partial(plot_study, rows=rows, truths=truths), plot, title)
    return summarise_recovery(rows, truths)


def _as_parts(series: pd.DataFrame | pd.Series | Floats, model: Model) -> Parts:
    """Take the values to be of whatever measure the model describes."""
    measure = common_measure([model])
    if not isinstance(series, pd.DataFrame):
        return split(_as_price_series(series, measure), Seasonal(enabled=False))
    if not {"price", "trend", "weekday", "residual"} <= set(series.columns):
        raise DataError(
            "the table lacks the columns that deseasonalise returns; pass that, or a Series"
        )
    return parts_from_table(_as_price_series(series["price"], measure), with_every_step(series))


def _as_price_series(series: pd.Series | Floats, measure: Measure) -> PriceSeries:
    checked = Observations.of(series)
    index, step = checked.index, checked.step
    wall = as_seconds(pd.DatetimeIndex(index).tz_localize(None)) if step.has_clock else None
    return PriceSeries(pd.Series(checked.values, index), measure, step=step, wall=wall)
