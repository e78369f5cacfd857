"""A fit that can be trusted unattended: many starts, and the best sound one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrscli.aliases import Progress
from mrscli.errors import DataError, Option
from mrscli.estimation.degeneracy import cautions, faults
from mrscli.estimation.em import Run
from mrscli.estimation.labels import label_order, relabel
from mrscli.estimation.preconditions import check_method, check_series, check_supports
from mrscli.estimation.result import Fit, describe
from mrscli.estimation.search import Search
from mrscli.inference.expectation import expect
from mrscli.inference.sweep import Sweep
from mrscli.model.covariates import observe, without_absent
from mrscli.model.measures import on_measure
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.options.modelling import FitOptions
from mrscli.seasonal.parts import Parts


def fit_parts(
    parts: Parts,
    model: Model,
    covariates: pd.DataFrame | None,
    options: FitOptions,
    jobs: int = 1,
    progress: Progress | None = None,
    *,
    may_hop: bool = True,
) -> Fit:
    """Fit a model to the residual, and return a fit of the prices that records how it was made."""
    spec = model_for_parts(model, parts).on_trend(parts.seasonal.trend)
    spec = without_absent(spec, parts.index, covariates)
    series = observe(parts.residual, spec, covariates)
    result = fit_series(series, spec, options, jobs, progress, may_hop=may_hop)
    jacobian = parts.log_jacobian()
    region = {"region": parts.daily.region} if parts.daily.region else {}
    return replace(
        result,
        loglik=result.loglik + jacobian,
        history=tuple(loglik + jacobian for loglik in result.history),
        data={**region, **result.data},
        seasonal=parts.seasonal,
        measure=parts.daily.measure.name,
    )


def model_for_parts(model: Model, parts: Parts) -> Model:
    """Return the model for the measure of these parts, if it can describe them."""
    if model.has_zeros and parts.seasonal.enabled:
        raise DataError(
            f"{model.name!r} counts the days that are exactly zero, and a trend would hide them; "
            "pass the Series from load_prices, not its parts"
        )
    return on_measure(model, parts.daily.measure)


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
    """Search for the maximum. Regimes that could swap are labelled after `guide`, if given."""
    check_method(spec, options.method)
    scoring = options.max_iter == 0
    if scoring:
        spec.require_values()
        options = replace(options, starts=1)
        if not series.observed.size:
            raise DataError("the series has no values; check its column and its dates")
    else:
        check_series(spec, series)
    if spec.is_fixed:  # Every start would be the same.
        options = replace(options, starts=1)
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
        data=describe(series) | _staying(fitted, series),
    )


def _staying(model: Model, series: Observations) -> dict[str, list[float]]:
    """Record how often each regime lasted another step. With drivers, `transition` does not say."""
    if not model.drivers:
        return {}
    moves = expect(Sweep(series).load(model), lagged=False).moves.sum(axis=0)[:-1]
    totals = moves.sum(axis=1)
    at_centre = np.array(model.transition).diagonal().copy()
    shares = np.divide(moves.diagonal(), totals, out=at_centre, where=totals > 0)
    return {"staying": shares.tolist()}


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
