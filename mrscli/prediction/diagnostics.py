"""Checks of a model's assumptions, each with its meaning in plain words."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from mrscli.aliases import Floats, Ints
from mrscli.errors import DataError, ModelError
from mrscli.inference.expectation import expect
from mrscli.inference.paths import trace
from mrscli.inference.posterior import open_sweep
from mrscli.inference.sweep import Sweep
from mrscli.model.simulation import random_stream
from mrscli.prediction.residuals import LAGS, autocorrelations, pit, regime_pit, run_pit
from mrscli.prediction.subject import Fitted, Parts, prepare

LEVEL = 0.05
FEWEST_STEPS = 2 * LAGS
FEWEST_TO_TEST = 5
SURE = 0.9
HARMLESS_LOGLIK = 0.1


@dataclass(frozen=True, eq=False)
class Diagnosis:
    checks: pd.DataFrame  # One row a check, with the fields of `Check`.
    residuals: pd.DataFrame  # One row a step: `pit`, and its normal quantile `score`.


class Check(NamedTuple):
    check: str
    regime: str | None
    statistic: float
    p_value: float
    observed: float
    expected: float
    verdict: str  # "pass" or "fail" at the 5% level; "note" for what is not a test.
    meaning: str


def diagnose(
    parts: Parts, model: Fitted, *, seed: int = 0, covariates: pd.DataFrame | None = None
) -> Diagnosis:
    """Test a model against the residuals in `parts`.

    The checks by regime use one path drawn from the posterior: unlike the likeliest path, it has
    the model's own law when the model is true, so their p-values hold.
    """
    parts, model = prepare(parts, model)
    sweep, rng = open_sweep(parts["residual"], model, covariates), random_stream(seed, "checks")
    if (seen := sweep.series.observed.size) < FEWEST_STEPS:
        raise DataError(
            f"the series is too short: diagnostics need {FEWEST_STEPS} values, and it has {seen}"
        )
    transforms = pit(sweep)
    scores = special.ndtri(np.clip(transforms, 1e-12, 1 - 1e-12))
    path = trace(sweep, 1, rng)[0]
    regimes = range(len(model.regimes))
    checks = [
        _uniformity(transforms[~sweep.series.missing]),
        _correlation(
            "autocorrelation",
            scores,
            "One day's forecast error says nothing of the next ones'.",
            "Forecast errors follow a pattern from day to day that the model leaves out.",
        ),
        _correlation(
            "changing variance",
            scores**2,
            "Large forecast errors are spread evenly over time.",
            "Large forecast errors come in clusters: the model misses calm and wild spells.",
        ),
        *(_regime_law(sweep, path, j) for j in regimes),
        *(_run_lengths(sweep, path, j, rng) for j in regimes if len(regimes) > 1),
        *_sharpness_and_truncation(sweep),
    ]
    return Diagnosis(
        pd.DataFrame(checks), pd.DataFrame({"pit": transforms, "score": scores}, sweep.series.index)
    )


def _test(
    check: str, regime: str | None, result: tuple[float, float], passed: str, failed: str
) -> Check:
    statistic, p_value = result
    if math.isnan(p_value):
        verdict, meaning = "note", "There are too few cases to test."
    else:
        verdict, meaning = ("pass", passed) if p_value >= LEVEL else ("fail", failed)
    return Check(check, regime, statistic, p_value, math.nan, math.nan, verdict, meaning)


def _against_uniform(transforms: Floats) -> tuple[float, float]:
    if transforms.size < FEWEST_TO_TEST:
        return math.nan, math.nan
    result = stats.kstest(transforms, "uniform")
    return float(result.statistic), float(result.pvalue)


def _uniformity(transforms: Floats) -> Check:
    inside = float(np.mean(np.abs(transforms - 0.5) < 0.45))
    band = f"The 90% band held {inside:.1%} of days."
    passed = f"Prices fall where the one-day forecasts say they should. {band}"
    failed = f"The one-day forecasts have the wrong shape or width. {band}"
    check = _test("uniformity", None, _against_uniform(transforms), passed, failed)
    return check._replace(observed=inside, expected=0.9)


def _correlation(name: str, values: Floats, passed: str, failed: str) -> Check:
    """The portmanteau test of Ljung and Box, in a form that allows gaps."""
    correlations, pairs = autocorrelations(values, LAGS)
    statistic = float(pairs @ correlations**2)
    check = _test(
        name, None, (statistic, stats.chi2.sf(statistic, np.count_nonzero(pairs))), passed, failed
    )
    return check._replace(observed=correlations[0], expected=0.0)


def _regime_law(sweep: Sweep, path: Ints, j: int) -> Check:
    regime, transforms = sweep.model.regimes[j], regime_pit(sweep, path, j)
    days = f"The {transforms.size:,} days drawn as {regime.name}"
    passed, failed = (
        f"{days} agree with its {regime.type} law.",
        f"{days} do not follow its {regime.type} law.",
    )
    return _test("regime law", regime.name, _against_uniform(transforms), passed, failed)


def _run_lengths(sweep: Sweep, path: Ints, j: int, rng: np.random.Generator) -> Check:
    name, (lengths, transforms, implied) = sweep.model.names[j], run_pit(sweep, path, j, rng)
    mean = float(lengths.mean()) if lengths.size else math.nan
    facts = f"Runs of {name} last {mean:.1f} days on average, against {implied:.1f} implied"
    passed = f"{facts}, and vary as the chain says."
    failed = f"{facts}, but the chain has the wrong mix of short and long ones."
    check = _test("run lengths", name, _against_uniform(transforms), passed, failed)
    return check._replace(observed=mean, expected=implied)


def _sharpness_and_truncation(sweep: Sweep) -> list[Check]:
    found, model = expect(sweep, lagged=False), sweep.model
    sure = float(np.mean(found.smoothed[~sweep.series.missing].max(axis=1) >= SURE))
    notes = {
        "sharpness": (
            sure,
            f"On {sure:.1%} of days, one regime has a probability of {SURE:.0%} or more.",
        )
    }
    if not model.counted or model.memory == "exact":
        notes["truncation"] = (0.0, "Nothing is truncated.")
    else:
        try:
            cost = (
                expect(
                    Sweep(sweep.series).load(replace(model, memory="exact")), lagged=False
                ).loglik
                - found.loglik
            )
        except ModelError:
            notes["truncation"] = (math.nan, "The exact likelihood is too large to compute.")
        else:
            advice = "that is harmless" if abs(cost) < HARMLESS_LOGLIK else "raise --memory"
            notes["truncation"] = (
                cost,
                f"Memory {model.memory} moves the log-likelihood by {abs(cost):.2g}; {advice}.",
            )
    return [
        Check(name, None, value, math.nan, math.nan, math.nan, "note", text)
        for name, (value, text) in notes.items()
    ]
