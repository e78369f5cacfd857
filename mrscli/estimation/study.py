"""Simulation studies: draw series from a model, fit them again, and see what is recovered."""

import math
import time
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from mrscli.errors import ModelError, check_range
from mrscli.estimation.fitting import EmptyRegimeError, fit_series
from mrscli.estimation.result import Fit, free_values
from mrscli.estimation.search import forget_values
from mrscli.estimation.uncertainty import refit_spec, uncertainty_of
from mrscli.model.catalogue import ModelLike, fitted_step, load_model
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.model.simulation import blank_series, draw, random_stream
from mrscli.options.keywords import takes
from mrscli.options.modelling import MOST_FITS, FitOptions
from mrscli.options.questions import StudyOptions
from mrscli.parallel import Records, Workers, run_tasks

SETTING = ["length", "memory", "method"]


@takes(StudyOptions)
def study(model: ModelLike, options: StudyOptions) -> pd.DataFrame:
    """Draw series from a model and fit them again. Every memory and method sees the same series.

    Args:
        model: The truth: a `Fit`, or a model that has all its values.

    Returns:
        A row a fit: its setting, how it ended, and a column for each free parameter. Several
        memories add `memory_error` and `loglik_error`, the distances from the fit with the longest.

    Example:
        >>> len(mrscli.study("model-1", lengths=[100, 200], repeats=3))
        6
    """
    check_range("repeats", options.repeats, 1, MOST_FITS)
    truth = load_model(model)
    if truth.has_zeros and truth.is_fixed:
        raise ModelError(
            f"model {truth.name!r} fixes all its values, so a study has none to find again; "
            "copy it, and free some"
        )
    spec, start = truth, options.start
    if isinstance(model, Fit):
        spec = refit_spec(model)
        start = start or model.data.get("start")
    with_each_memory = [
        load_model(spec, memory=memory) for memory in options.memories or [spec.memory]
    ]
    specs = list({each.memory: each for each in with_each_memory}.values())
    settings = options.given_of(FitOptions) | {"starts": options.starts}
    searches = [FitOptions(method=method, **settings) for method in dict.fromkeys(options.methods)]
    lengths = dict.fromkeys(options.lengths)
    step = fitted_step(model)
    blanks = [blank_series(truth, length, start, options.covariates, step) for length in lengths]
    switches = options.blind, options.intervals, options.timing
    tasks = [
        _Repeat(truth.resolved(blank), specs, searches, blank, repeat, *switches)
        for blank, repeat in product(blanks, range(options.repeats))
    ]
    return pd.DataFrame(run_tasks(_run_repeat, tasks, options.workers or Workers()))


def summarise_recovery(rows: pd.DataFrame, truths: dict[str, float]) -> pd.DataFrame:
    """Return the bias and spread of each parameter, in each setting of a study."""
    summary = []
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
    labels = list(free_values(task.truth))
    rows = []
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
        row |= {"loglik": math.nan, "converged": False, "degenerate": True, "iterations": 0}
        return row | dict.fromkeys(["share_at_best", *truths], math.nan)
    seconds = time.perf_counter() - began
    row |= {"loglik": result.loglik, "converged": result.converged, "degenerate": result.degenerate}
    row["iterations"] = result.iterations
    row["share_at_best"] = result.starts_at_best / options.starts
    row |= free_values(result.model)
    if task.intervals:
        for label, (_, low, high, *_) in uncertainty_of(result, series).items():
            covers = None if low is None or high is None else low <= truths[label] <= high
            row[f"covers:{label}"] = covers
    return row | ({"seconds": seconds} if task.timing else {})
