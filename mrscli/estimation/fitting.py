"""A fit that can be trusted unattended: many starts, and the best sound one."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Progress
from mrscli.errors import DataError
from mrscli.estimation.degeneracy import cautions, faults
from mrscli.estimation.em import Run, run_em
from mrscli.estimation.em_like import run_em_like
from mrscli.estimation.labels import label_order, relabel
from mrscli.estimation.preconditions import check_series, check_supports
from mrscli.estimation.result import Fit, FitOptions
from mrscli.estimation.starts import start_from
from mrscli.estimation.tasks import count_jobs
from mrscli.inference.budget import bytes_allowed, bytes_needed, check_size
from mrscli.inference.sweep import ImpossibleStepError, shape_of
from mrscli.model.catalogue import DEFAULT_MODEL, ModelLike, load_model
from mrscli.model.covariates import observe
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.model.simulation import random_stream

SAME_MAXIMUM = 1e-3
TIE = 1e-6
WORTH_THREADS = 12_000
"""Steps times rows. A shorter pass is quicker than the Python around it, where threads queue."""


def fit(
    series: pd.Series | Floats,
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
    """Fit a model by maximum likelihood. NaN in the series is a missing step.

    The first start uses the model's own values and takes the rest from the data; the others are
    random. They run on up to `jobs` threads, which never changes the result. With `max_iter=0`,
    the model's values are scored as they stand.
    """
    options, spec = FitOptions(method, starts, seed, tol, max_iter), load_model(model)
    return fit_series(observe(series, spec, covariates), spec, options, count_jobs(jobs), progress)


def fit_series(
    series: Observations,
    spec: Model,
    options: FitOptions,
    jobs: int = 1,
    progress: Progress | None = None,
    *,
    guide: Model | None = None,
) -> Fit:
    """Do the work of `fit`. Regimes that could swap are labelled after `guide`, if there is one."""
    scoring = options.max_iter == 0
    if scoring:
        spec.require_values()
        options = replace(options, starts=1)
        if not series.observed.size:
            raise DataError("the series has no values; check --column, --start and --end")
    else:
        check_series(spec, series)
    model = spec.resolved(series)
    if not scoring:
        check_supports(model, series)

    runs = _run_starts(model, series, options, jobs, progress)
    sound = [run for run in runs if not faults(run.model, series, run.counts)] or runs
    highest = max(run.loglik for run in sound)
    best = max((run for run in sound if run.loglik > highest - TIE), key=lambda run: run.converged)
    order = list(range(len(model.regimes))) if scoring else label_order(best.model, model, guide)
    fitted, counts = relabel(best.model, order), best.counts[order]
    problems = [] if scoring else faults(fitted, series, counts)
    return Fit(
        model=replace(fitted, initial=tuple(fitted.initial_law().tolist())),
        loglik=best.loglik,
        n_obs=series.observed.size,
        n_params=model.n_params,
        converged=best.converged,
        iterations=best.iterations,
        starts_at_best=sum(abs(run.loglik - best.loglik) < SAME_MAXIMUM for run in runs),
        shares=tuple((counts / counts.sum()).tolist()),
        degenerate=bool(problems),
        warnings=(*_shortfall(best, options), *problems, *cautions(fitted, series)),
        history=best.history,
        spec=spec,
        options=options,
        data=describe(series),
    )


def _run_starts(
    model: Model, series: Observations, options: FitOptions, jobs: int, progress: Progress | None
) -> list[Run]:
    climb = run_em_like if options.method == "em-like" and model.counted else run_em
    first = start_from(model, series, None)
    shape = shape_of(first, series)
    check_size(shape, len(series), model.name)

    def run(number: int) -> Run | ImpossibleStepError:
        start = (
            start_from(model, series, random_stream(options.seed, "start", number))
            if number
            else first
        )
        try:
            return climb(start, series, options, model.initial == "estimate")
        except ImpossibleStepError as error:
            return error

    threads = min(jobs, options.starts, bytes_allowed() // bytes_needed(shape, len(series)))
    if len(series) * shape.estimate()[0] < WORTH_THREADS:
        threads = 1
    ended, pool = [], ThreadPoolExecutor(threads)
    try:
        for result in (pool.map if threads > 1 else map)(run, range(options.starts)):
            ended.append(result)
            if progress:
                progress(len(ended), options.starts)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    runs = [result for result in ended if isinstance(result, Run)]
    if not runs and isinstance(ended[0], ImpossibleStepError):
        raise ended[0]
    return runs


def _shortfall(run: Run, options: FitOptions) -> list[str]:
    if run.converged or options.max_iter == 0:
        return []
    if run.iterations >= options.max_iter:
        return [f"not converged after {run.iterations} iterations; raise --max-iter"]
    return [
        f"not converged: em-like broke down after {run.iterations} iterations, and these are its "
        "last sound values; use --method em"
    ]


def describe(series: Observations) -> dict[str, Any]:
    """Return what a saved fit records of its series."""
    dated = isinstance(series.index, pd.DatetimeIndex)
    return {
        "start": series.name_step(0) if dated else None,
        "end": series.name_step(-1) if dated else None,
        "steps": len(series),
        "missing": len(series) - series.observed.size,
        "sha256": hashlib.sha256(
            np.where(series.missing, np.inf, series.values).tobytes()
        ).hexdigest(),
    }
