"""Fitting models to a series."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mrscli.aliases import Floats, Progress
from mrscli.days import mostly_one_value
from mrscli.estimation.comparison import best_first, rank
from mrscli.estimation.fitting import fit_parts
from mrscli.estimation.result import Fit, FitOptions
from mrscli.estimation.tasks import Workers, count_jobs, share_out
from mrscli.estimation.uncertainty import add_uncertainty
from mrscli.functions.attrs import as_parts, seasonal_behind
from mrscli.model.catalogue import DEFAULT_MODEL, PAPER_MODELS, ModelLike, load_model, load_models
from mrscli.model.covariates import observe
from mrscli.model.measures import check_same_series
from mrscli.model.observations import Observations
from mrscli.model.plausibility import warn_if_implausible
from mrscli.notes import warn
from mrscli.seasonal.parts import Parts, check_residual_is_enough
from mrscli.seasonal.settings import ADAPTIVE_PARTS, lacks_own_trend


def fit(
    series: pd.DataFrame | pd.Series | Floats,
    model: ModelLike = DEFAULT_MODEL,
    *,
    covariates: pd.DataFrame | None = None,
    method: str = FitOptions.method,
    starts: int = FitOptions.starts,
    seed: int = FitOptions.seed,
    tol: float = FitOptions.tol,
    max_iter: int = FitOptions.max_iter,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Fit a model by maximum likelihood.

    Args:
        series: The values to explain, such as the `residual` of `deseasonalise`. NaN is missing.
            On the adaptive trend, give its whole table, so that the likelihood is of the prices.
        model: Anything that `load_model` takes. Values that it has are the first start.
        covariates: A column for each covariate that the model names.
        method: "em", which is exact, or the approximation "em-like".
        starts: The starts of EM: one from the model and the data, and the rest random.
        seed: The seed of the random starts.
        tol: A start has converged when a step gains less than this.
        max_iter: The most iterations of a start. With 0, the model's values are only scored.
        jobs: The most threads; by default, one a core. It never changes the result.
        progress: Called with the starts done and their total.

    Returns:
        The best start that is not degenerate.

    Example:
        >>> mrscli.fit(parts["residual"], "m2-ln", starts=3).converged
        True
    """
    options = FitOptions(method, starts, seed, tol, max_iter)
    spec = load_model(model)
    parts = _parts_to_fit(series)
    seasonal = seasonal_behind(series)
    if seasonal and not isinstance(series, pd.DataFrame):
        check_residual_is_enough(seasonal)
    if lacks_own_trend(parts.seasonal, spec.trend):
        problem = f"{spec.name!r} is made for the adaptive trend, and is fitted here without it"
        warn(f"{problem}; pass {ADAPTIVE_PARTS}")
    result = fit_parts(parts, spec, covariates, options, count_jobs(jobs), progress)
    values_should_vary = max_iter > 0 and not spec.has_zeros
    if values_should_vary and (sameness := mostly_one_value(parts.columns["residual"])):
        warn(sameness)
    if result.fell_short or result.degenerate:
        state = "is degenerate" if result.degenerate else "has not converged"
        warn(f"the fit of {result.name!r} {state}; its `warnings` say more")
    return replace(result, seasonal=seasonal)


def _parts_to_fit(series: pd.DataFrame | pd.Series | Floats) -> Parts:
    if not isinstance(series, pd.DataFrame):
        Observations.of(series)  # It names what is wrong with a series that is not one of numbers.
    return as_parts(series)


def compare(
    series: pd.DataFrame | pd.Series | Floats,
    models: Sequence[ModelLike] = PAPER_MODELS,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit several models to the same series, and rank them.

    Args:
        series: The values to explain, as in `fit`.
        models: The models; by default, the paper's four.
        progress: Called with the starts done and their total.
        options: The other keywords of `fit`.

    Returns:
        A row a model, best BIC first: `name`, `loglik`, `n_params`, `bic`, `delta_bic`, `aic`,
        `converged`, `bic_weight`, `degenerate` and `method`.

    Example:
        >>> mrscli.compare(parts["residual"], ["m1-ln", "m2-ln"], starts=2)["name"].tolist()
        ['m2-ln', 'm1-ln']
    """
    loaded = load_models(models)
    check_same_series(loaded)
    fits = [
        fit(series, model, progress=share, **options)
        for model, share in zip(loaded, share_out(progress, len(loaded)), strict=True)
    ]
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
    observations = observe(_parts_to_fit(series).residual, result.model, covariates)
    warn_if_implausible(result, observations)
    return add_uncertainty(result, observations, bootstrap, workers)


with_intervals = with_uncertainty
"""Its first name, which was easily confused with `load_intervals`."""
