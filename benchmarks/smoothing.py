"""One forward and one backward pass, over real days and over 100,000 steps."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import mrscli
from benchmarks import peers
from benchmarks.inputs import SPIKY, Inputs, draw
from benchmarks.timing import check, race, row
from mrscli.model.catalogue import write_model
from tests.reference import all_paths

STEPS = 100_000


def run(inputs: Inputs) -> Iterator[str]:
    yield _on_prices(inputs.residual)
    spiky = mrscli.load_model(SPIKY)
    yield _against_hmm("`m1-ln`, spiky", spiky)
    x = draw(spiky, STEPS)
    values, regression = peers.regression(x[:2000]).fit().params, peers.regression(x)
    smooth_regression = partial(regression.smooth, values, cov_type="none")
    ours, theirs = race(partial(mrscli.smooth, x, spiky), smooth_regression, rounds=9)
    yield row("`smooth`, the same", ours, "statsmodels", theirs)
    yield _against_hmm("Model 1, `memory` 40", mrscli.load_model("model-1", memory=40))
    yield _against_hmm("Model 2, `memory` 40", mrscli.load_model("model-2", memory=40))


def _on_prices(x: np.ndarray) -> str:
    model = mrscli.fit(x, "m1-ln").model
    hmm = peers.fit_hmm(x)
    peers.check_hmm(hmm, x)
    ours, theirs = race(
        lambda: mrscli.smooth(x, model), lambda: hmm.score_samples(x[:, None]), rounds=401
    )
    return row(f"`smooth`, `m1-ln`, {x.size:,} days", ours, "hmmlearn", theirs)


def _against_hmm(label: str, model: mrscli.Model) -> str:
    x = draw(model, STEPS)
    expected, found = all_paths(write_model(model), x[:12]), mrscli.smooth(x[:12], model)
    check(
        np.allclose(found.smoothed, expected.smoothed, rtol=0, atol=1e-10),
        f"{label}: the sum over paths",
    )
    hmm = peers.fit_hmm(x[:2000])
    peers.check_hmm(hmm, x)
    ours, theirs = race(
        lambda: mrscli.smooth(x, model), lambda: hmm.score_samples(x[:, None]), rounds=41
    )
    return row(f"`smooth`, {label}, 100,000 steps", ours, "hmmlearn", theirs)
