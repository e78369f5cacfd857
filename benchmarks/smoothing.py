"""One forward and one backward pass, over real days and over 100,000 steps."""

from collections.abc import Iterator

import numpy as np

import mrscli
from benchmarks import peers
from benchmarks.inputs import Inputs, draw
from benchmarks.timing import check, race, row
from mrscli.model.catalogue import write_model
from tests.reference import all_paths

STEPS = 100_000


def run(inputs: Inputs) -> Iterator[str]:
    yield _on_prices(inputs.residual)
    yield _with_two_bases()


def _on_prices(x: np.ndarray) -> str:
    model = mrscli.fit(x, "m1-ln").model
    hmm = peers.fit_hmm(x)
    peers.check_hmm(hmm, x)
    ours, theirs = race(
        lambda: mrscli.smooth(x, model), lambda: hmm.score_samples(x[:, None]), rounds=401
    )
    return row(f"`smooth`, `m1-ln`, {x.size:,} days", ours, "hmmlearn", theirs)


def _with_two_bases() -> str:
    """The paper's Model 2 has two `ar1` regimes, and so many more states than its peer."""
    model = mrscli.load_model("model-2", memory=40)
    x = draw(model, STEPS)
    expected, found = all_paths(write_model(model), x[:12]), mrscli.smooth(x[:12], model)
    check(
        np.allclose(found.smoothed, expected.smoothed, rtol=0, atol=1e-10),
        "`smooth` is not the sum over paths",
    )
    hmm = peers.fit_hmm(x[:2000])
    peers.check_hmm(hmm, x)
    ours, theirs = race(
        lambda: mrscli.smooth(x, model), lambda: hmm.score_samples(x[:, None]), rounds=41
    )
    return row(f"`smooth`, `model-2`, {STEPS:,} steps", ours, "hmmlearn", theirs)
