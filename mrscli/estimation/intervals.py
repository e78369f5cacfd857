"""Adding standard errors, intervals and a parametric bootstrap to a fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import MrsError, UsageError
from mrscli.estimation.fitting import fit_series
from mrscli.estimation.information import observed_uncertainty
from mrscli.estimation.parameters import free_values
from mrscli.estimation.result import Fit, FitOptions, Uncertainty
from mrscli.estimation.tasks import Records, Workers, run_tasks
from mrscli.model.covariates import observe
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.model.simulation import draw, random_stream

FEWEST_REPLICATES = 10
REPLICATES_A_PART = 10


def with_intervals(
    result: Fit,
    series: pd.Series | Floats,
    *,
    covariates: pd.DataFrame | None = None,
    bootstrap: int = 0,
    workers: Workers = Workers(),
) -> Fit:
    """Return the fit of `series` with standard errors and 95% intervals in its `parameters`.

    `bootstrap` adds percentile intervals from that many series, drawn from the fit with the same
    gaps and fitted again. Both kinds take the shifts and the seasonal part as known.
    """
    if bootstrap and bootstrap < FEWEST_REPLICATES:
        raise UsageError(f"--bootstrap must be {FEWEST_REPLICATES} or more, not {bootstrap}")
    checked = observe(series, result.model, covariates)
    found = measure(result, checked)
    if not bootstrap:
        return replace(result, uncertainty=found)

    numbers = range(bootstrap)
    tasks = [
        _Replicates(
            result.model,
            refit_spec(result),
            checked,
            replace(result.options, starts=1),
            numbers[n : n + REPLICATES_A_PART],
        )
        for n in numbers[::REPLICATES_A_PART]
    ]
    table = pd.DataFrame(run_tasks(_replicate, tasks, workers))
    warnings = result.warnings
    if lost := bootstrap - len(table):
        warnings += (
            f"{lost} of {bootstrap} bootstrap fits failed or were degenerate, and are left out",
        )
    if len(table) >= FEWEST_REPLICATES:
        for label, (low, high) in table.quantile([0.025, 0.975]).items():
            found[str(label)] = found[str(label)]._replace(bootstrap_low=low, bootstrap_high=high)
    return replace(result, uncertainty=found, warnings=warnings, bootstrap=bootstrap)


def measure(result: Fit, series: Observations) -> dict[str, Uncertainty]:
    """Return the observed information's verdict, where the fit is a maximum that it applies to."""
    if result.options.max_iter == 0:
        reason = "the values were given, not fitted"
    elif result.options.method != "em":
        reason = "em-like does not maximise the likelihood"
    elif not result.converged:
        reason = "the fit did not converge"
    else:
        stationary = result.spec.initial == "stationary"
        return observed_uncertainty(
            replace(result.model, initial="stationary") if stationary else result.model, series
        )
    return dict.fromkeys(free_values(result.model), Uncertainty(note=reason))


def refit_spec(result: Fit) -> Model:
    """Return the model that repeats a fit from its own values, with its shifts held."""
    return replace(result.model, initial=result.spec.initial)


class _Replicates(NamedTuple):
    truth: Model
    spec: Model
    like: Observations
    options: FitOptions
    numbers: range


def _replicate(task: _Replicates) -> Records:
    rows = []
    for number in task.numbers:
        values, _ = draw(
            task.truth, task.like, random_stream(task.options.seed, "bootstrap", number)
        )
        series = replace(task.like, values=np.where(task.like.missing, np.nan, values))
        try:
            again = fit_series(series, task.spec, task.options)
        except MrsError:
            continue
        if not (again.degenerate or again.fell_short):
            rows.append(free_values(again.model))
    return rows
