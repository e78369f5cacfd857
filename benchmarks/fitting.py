"""Whole fits: against the peers, exact against truncated, acceleration, and threads."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import mrscli
from benchmarks import peers
from benchmarks.inputs import Inputs, draw
from benchmarks.timing import check, race, row
from mrscli.estimation.em import run_em
from mrscli.model.observations import Observations
from mrscli.options.modelling import FitOptions


def run(inputs: Inputs) -> Iterator[str]:
    x, model = inputs.residual, mrscli.load_model("m1-ln")
    once = partial(mrscli.fit, x, model, starts=1)
    check(
        abs(once().loglik - mrscli.fit(x, model, starts=40).loglik) < 1e-4,
        "one start misses the maximum",
    )
    work = f"`fit`, one start, `m1-ln`, {x.size:,} days"
    ours, theirs = race(once, lambda: peers.regression(x).fit(), rounds=7)
    yield row(work, ours, "statsmodels", theirs)
    ours, theirs = race(once, lambda: peers.fit_hmm(x), rounds=41)
    yield row("`fit`, the same", ours, "hmmlearn", theirs)

    for name in ("m1-ln", "m2-ln"):
        exact, truncated = (
            partial(mrscli.fit, x, mrscli.load_model(name, memory=m), jobs=1) for m in ("exact", 56)
        )
        check(
            abs(exact().loglik - truncated().loglik) < 1e-3, f"{name}: exact and truncated differ"
        )
        ours, theirs = race(exact, truncated)
        yield row(f"`fit`, `{name}`, `memory: exact`", ours, "`memory: 56`", theirs)

    for name in ("model-1", "model-2"):
        yield _passes(name)
    dense = mrscli.load_model("model-1", memory=40)
    yield _threads("Model 1, 20,000 steps", draw(dense, 20_000), dense)
    yield _threads(f"`m1-ln`, {x.size:,} days", x, model)


def _passes(name: str) -> str:
    """Count passes on the paper's 20 series of 400 steps. Plain EM is no option of `fit`."""
    model, counts, same = mrscli.load_model(name, memory=40), np.zeros(2), 0
    for seed in range(20):
        series = Observations.of(draw(model, 400, seed))
        fast, plain = (
            run_em(model, series, FitOptions(max_iter=10**5), False, accelerate=on)
            for on in (True, False)
        )
        check(fast.converged and plain.converged, f"{name}: EM did not converge")
        counts += fast.passes, plain.passes
        same += abs(fast.loglik - plain.loglik) < 1e-4
    work = f"passes to converge, `{name}`, mean of 20 series ({same} at the same maximum)"
    return row(work, counts[0] / 20, "plain EM", counts[1] / 20, "passes")


def _threads(label: str, x: np.ndarray, model: mrscli.Model) -> str:
    two, one = (partial(mrscli.fit, x, model, starts=10, jobs=jobs) for jobs in (2, 1))
    check(two().model == one().model, "threads change the fit")
    ours, theirs = race(two, one, rounds=7)
    return row(f"ten starts on two threads, {label}", ours, "one thread", theirs)
