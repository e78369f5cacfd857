"""A fit that can be trusted unattended: many starts, and the best sound one."""

import warnings
from dataclasses import replace

import pandas as pd

from mrscli.aliases import Floats, Progress
from mrscli.days import CAP_KEY, FLOOR_KEY, TREND_KEY, measure_of, mostly_one_value
from mrscli.errors import DataError, MrsWarning, Option, UsageError
from mrscli.estimation.degeneracy import cautions, faults
from mrscli.estimation.em import Run
from mrscli.estimation.labels import label_order, relabel
from mrscli.estimation.preconditions import check_method, check_series, check_supports
from mrscli.estimation.result import Fit, FitOptions, describe
from mrscli.estimation.search import Search
from mrscli.estimation.tasks import count_jobs
from mrscli.market.measures.definitions import check_has_regimes, find_measure
from mrscli.model.catalogue import DEFAULT_MODEL, ModelLike, load_model
from mrscli.model.covariates import observe, without_absent
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.seasonal.parts import ADAPTIVE_PARTS, is_adaptive, residual_of, trend_of
from mrscli.seasonal.settings import ADAPTIVE, Seasonal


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
    check_has_regimes(find_measure(measure_of(series)))
    residual = residual_of(series)
    spec = _on_trend_of(series, spec)
    spec, lack = without_absent(spec, Observations.of(residual).index, covariates)
    if lack:
        warnings.warn(lack, MrsWarning, stacklevel=2)
    observations = observe(residual, spec, covariates)
    result = fit_series(observations, spec, options, count_jobs(jobs), progress)
    if max_iter and (problem := mostly_one_value(observations.values)):
        warnings.warn(str(problem), MrsWarning, stacklevel=2)
    if result.fell_short or result.degenerate:
        state = "is degenerate" if result.degenerate else "has not converged"
        problem_line = f"the fit of {result.name!r} {state}; its `warnings` say more"
        warnings.warn(problem_line, MrsWarning, stacklevel=2)
    return as_fit_of_prices(result, series)


def _on_trend_of(series: object, spec: Model) -> Model:
    """Return the model with the kind of trend that the series really has."""
    if is_adaptive(series):
        return replace(spec, trend=ADAPTIVE)
    if TREND_KEY in getattr(series, "attrs", {}):
        raise UsageError(
            "the likelihood of prices on the adaptive trend needs its scale; "
            "pass the whole table from deseasonalise, not its residual"
        )
    if spec.trend == ADAPTIVE:
        problem = f"{spec.name!r} is made for the adaptive trend, and is fitted here without it"
        warnings.warn(f"{problem}; pass {ADAPTIVE_PARTS}", MrsWarning, stacklevel=3)
    return replace(spec, trend=None)


def as_fit_of_prices(result: Fit, series: object) -> Fit:
    """Take a fit of residuals to one of the prices that `series` has them from."""
    result = replace(result, measure=measure_of(series))
    if not (isinstance(series, pd.DataFrame) and is_adaptive(series)):
        return result
    jacobian = trend_of(series).log_jacobian(series)
    floor, cap = series.attrs.get(FLOOR_KEY), series.attrs.get(CAP_KEY)
    return replace(
        result,
        loglik=result.loglik + jacobian,
        history=tuple(loglik + jacobian for loglik in result.history),
        seasonal=Seasonal(trend=ADAPTIVE, price_floor=floor, price_cap=cap),
    )


def fit_series(
    series: Observations,
    spec: Model,
    options: FitOptions,
    jobs: int = 1,
    progress: Progress | None = None,
    *,
    guide: Model | None = None,
    may_hop: bool = True,
) -> Fit:
    """Do the work of `fit`. Regimes that could swap are labelled after `guide`, if there is one."""
    check_method(spec, options.method)
    scoring = options.max_iter == 0
    if scoring:
        spec.require_values()
        options = replace(options, starts=1)
        if not series.observed.size:
            raise DataError("the series has no values; check its column and its dates")
    else:
        check_series(spec, series)
    model = spec.resolved(series)
    if not scoring:
        check_supports(model, series)

    best, starts_at_best = Search(model, series, options, jobs).best(may_hop, progress)
    order = list(range(len(model.regimes)))
    if not scoring:
        means = best.model.means(series.covariate_means)
        order = label_order(best.model, means, model, guide or model)
    fitted = relabel(best.model, order)
    counts = best.counts[order]
    problems = [] if scoring else faults(fitted, series, counts)
    return Fit(
        model=replace(fitted, initial=tuple(fitted.initial_law().tolist())),
        loglik=best.loglik,
        n_obs=series.observed.size,
        n_params=model.n_params,
        converged=best.converged,
        iterations=best.iterations,
        starts_at_best=starts_at_best,
        shares=tuple((counts / counts.sum()).tolist()),
        degenerate=bool(problems),
        warnings=(*_shortfall(best, options), *problems, *cautions(fitted, series)),
        history=best.history,
        spec=spec,
        options=options,
        data=describe(series),
    )


def _shortfall(run: Run, options: FitOptions) -> list[str]:
    """Say why a run did not converge. Fit files hold these words, in the shell's spelling."""
    if run.converged or options.max_iter == 0:
        return []
    if run.iterations >= options.max_iter:
        limit = Option("max_iter").for_shell()
        return [f"not converged after {run.iterations} iterations; raise {limit}"]
    return [
        f"not converged: em-like broke down after {run.iterations} iterations, and these are its "
        f"last valid values; use {Option('method', 'em').for_shell()}"
    ]
