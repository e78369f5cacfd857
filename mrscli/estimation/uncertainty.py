"""Adding standard errors, confidence intervals and a parametric bootstrap to a fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import MrsError, check_range
from mrscli.estimation.fitting import fit_series
from mrscli.estimation.information import observed_uncertainty
from mrscli.estimation.parameters import free_values
from mrscli.estimation.result import Fit, Uncertainty
from mrscli.estimation.tasks import Records, Workers, run_tasks
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.model.simulation import draw, random_stream
from mrscli.notes import warn
from mrscli.options.modelling import MOST_FITS, FitOptions

FEWEST_REPLICATES = 10
REPLICATES_A_TASK = 10


def add_uncertainty(
    result: Fit, observations: Observations, bootstrap: int = 0, workers: Workers = Workers()
) -> Fit:
    """`observations` are those that were fitted, and `bootstrap` is a number of replicates."""
    if bootstrap:
        check_range("bootstrap", bootstrap, FEWEST_REPLICATES, MOST_FITS)
    result = replace(result, uncertainty=uncertainty_of(result, observations))
    if not bootstrap:
        return result
    if result.options.max_iter == 0:
        return _warned(result, "there is no bootstrap, since the values were given, not fitted")

    estimates = _bootstrap_estimates(result, observations, bootstrap, workers)
    uncertainty = dict(result.uncertainty)
    if len(estimates) >= FEWEST_REPLICATES:
        for label, known in result.uncertainty.items():
            low, high = estimates[label].quantile([0.025, 0.975])
            uncertainty[label] = known._replace(bootstrap_low=low, bootstrap_high=high)
    if lost := bootstrap - len(estimates):
        problem = f"{lost} of {bootstrap} bootstrap fits failed or were degenerate"
        result = _warned(result, f"{problem}, and are left out")
    return replace(result, uncertainty=uncertainty, bootstrap=bootstrap)


def _warned(result: Fit, warning: str) -> Fit:
    warn(warning)
    return replace(result, warnings=(*result.warnings, warning))


def uncertainty_of(result: Fit, series: Observations) -> dict[str, Uncertainty]:
    """Return the observed information's verdict, where the fit is a maximum that it applies to."""
    if result.options.max_iter == 0:
        reason = "the values were given, not fitted"
    elif result.options.method != "em":
        reason = "em-like does not maximise the likelihood"
    elif not result.converged:
        reason = "the fit did not converge"
    elif result.spec.initial == "stationary":
        return observed_uncertainty(refit_spec(result), series)
    else:
        return observed_uncertainty(result.model, series)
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


def _bootstrap_estimates(
    result: Fit, series: Observations, replicates: int, workers: Workers
) -> pd.DataFrame:
    # Each fit starts at the truth, so one that stopped early would make the intervals too narrow.
    options = replace(result.options, starts=1, tol=min(result.options.tol, FitOptions.tol))
    numbers = range(replicates)
    batches = [numbers[n : n + REPLICATES_A_TASK] for n in numbers[::REPLICATES_A_TASK]]
    tasks = [_Replicates(result.model, refit_spec(result), series, options, own) for own in batches]
    return pd.DataFrame(run_tasks(_replicate, tasks, workers))


def _replicate(task: _Replicates) -> Records:
    rows = []
    for number in task.numbers:
        rng = random_stream(task.options.seed, "bootstrap", number)
        values, _ = draw(task.truth, task.like, rng)
        series = replace(task.like, values=np.where(task.like.missing, np.nan, values))
        try:
            again = fit_series(series, task.spec, task.options)
        except MrsError:
            continue
        if not (again.degenerate or again.fell_short):
            rows.append(free_values(again.model))
    return rows
