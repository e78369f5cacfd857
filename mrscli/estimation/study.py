"""Simulation studies: draw series from a model, fit them again, and see what is recovered."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from mrscli.errors import UsageError
from mrscli.estimation.fitting import fit_series
from mrscli.estimation.intervals import measure, refit_spec
from mrscli.estimation.parameters import free_values
from mrscli.estimation.preconditions import EmptyRegimeError
from mrscli.estimation.result import Fit, FitOptions, model_of
from mrscli.estimation.starts import forget_values
from mrscli.estimation.tasks import Records, Workers, run_tasks
from mrscli.model.catalogue import ModelLike, load_model
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.model.simulation import blank_series, draw, random_stream

SETTING = ["length", "memory", "method"]


def study(
    model: ModelLike | Fit,
    *,
    lengths: Sequence[int] = (400,),
    memories: Sequence[int | str] = (),
    methods: Sequence[str] = ("em",),
    repeats: int = 20,
    starts: int = 1,
    blind: bool = False,
    intervals: bool = False,
    timing: bool = False,
    seed: int = FitOptions.seed,
    tol: float = FitOptions.tol,
    max_iter: int = FitOptions.max_iter,
    start: Any = None,
    covariates: pd.DataFrame | None = None,
    workers: Workers = Workers(),
) -> pd.DataFrame:
    """Return one row a fit: its setting, how it ended, and a column for each free parameter.

    Every memory and method sees the same series. The first start is the truth, unless `blind`.
    Several memories add `memory_error` and `loglik_error`, the distances from the fit with the
    longest. `intervals` adds `covers:PARAMETER`, and `timing` adds `seconds`, which never repeats.
    """
    if repeats < 1:
        raise UsageError(f"--repeats must be 1 or more, not {repeats}")
    truth = model_of(model)
    spec = refit_spec(model) if isinstance(model, Fit) else truth
    start = start or (model.data.get("start") if isinstance(model, Fit) else None)
    specs = list(
        {
            (m := load_model(spec, memory=memory)).memory: m for memory in memories or [spec.memory]
        }.values()
    )
    options = [FitOptions(method, starts, seed, tol, max_iter) for method in dict.fromkeys(methods)]
    blanks = [blank_series(truth, length, start, covariates) for length in dict.fromkeys(lengths)]
    tasks = [
        _Repeat(truth.resolved(blank), specs, options, blank, repeat, blind, intervals, timing)
        for blank, repeat in product(blanks, range(repeats))
    ]
    return pd.DataFrame(run_tasks(_run_repeat, tasks, workers))


def summarise_study(rows: pd.DataFrame, model: ModelLike | Fit) -> pd.DataFrame:
    """Return, for each setting and parameter: `truth`, `mean`, `bias`, `sd`, `rmse` and `fits`.

    A study with intervals adds `coverage`, among the fits that have one.
    """
    summary, truths = [], free_values(model_of(model))
    for setting, group in rows.groupby(SETTING, sort=False):
        for label, truth in truths.items():
            errors = group[label].dropna() - truth
            row = dict(zip(SETTING, setting, strict=True)) | {"parameter": label, "truth": truth}
            row |= {"mean": truth + errors.mean(), "bias": errors.mean(), "sd": errors.std()}
            row |= {"rmse": (errors**2).mean() ** 0.5, "fits": len(errors)}
            if f"covers:{label}" in group:
                row["coverage"] = group[f"covers:{label}"].astype(float).mean()
            summary.append(row)
    return pd.DataFrame(summary)


class _Repeat(NamedTuple):
    truth: Model
    specs: list[Model]
    options: list[FitOptions]
    blank: Observations
    repeat: int
    blind: bool
    intervals: bool
    timing: bool


def _run_repeat(task: _Repeat) -> Records:
    rng = random_stream(task.options[0].seed, "study", len(task.blank), task.repeat)
    series = replace(task.blank, values=draw(task.truth, task.blank, rng)[0])
    labels, rows = list(free_values(task.truth)), []
    for options in task.options:
        fits = [_fit_row(task, series, spec, options) for spec in task.specs]
        longest = max(fits, key=lambda row: math.inf if row["memory"] == "exact" else row["memory"])
        for row in fits if len(fits) > 1 else ():
            row["memory_error"] = max(
                (abs(row[label] - longest[label]) for label in labels), default=0.0
            )
            row["loglik_error"] = abs(row["loglik"] - longest["loglik"])
        rows += fits
    return rows


def _fit_row(
    task: _Repeat, series: Observations, spec: Model, options: FitOptions
) -> dict[str, Any]:
    truths = free_values(task.truth)
    row: dict[str, Any] = {
        "length": len(series),
        "memory": spec.memory,
        "method": options.method,
        "repeat": task.repeat,
    }
    if task.blind:
        spec = forget_values(spec)
        if spec.allowed.all() and "transition" not in spec.fixed:
            spec = replace(spec, transition=None)
    try:
        if task.timing:  # So that loading the kernels is not on the clock.
            fit_series(series, spec, replace(options, starts=1, max_iter=1))
        began = time.perf_counter()
        result = fit_series(series, spec, options, guide=task.truth)
    except EmptyRegimeError:  # This draw never visited one of the regimes.
        row |= {
            "loglik": math.nan,
            "converged": False,
            "degenerate": True,
            "iterations": 0,
            "share_at_best": math.nan,
        }
        return row | dict.fromkeys(truths, math.nan)
    seconds = time.perf_counter() - began
    row |= {"loglik": result.loglik, "converged": result.converged, "degenerate": result.degenerate}
    row |= {
        "iterations": result.iterations,
        "share_at_best": result.starts_at_best / options.starts,
    }
    row |= free_values(result.model)
    for label, known in measure(result, series).items() if task.intervals else ():
        absent = known.low is None or known.high is None
        row[f"covers:{label}"] = None if absent else known.low <= truths[label] <= known.high  # type: ignore[operator]
    return row | ({"seconds": seconds} if task.timing else {})
