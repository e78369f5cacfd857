"""A whole fit, against those of statsmodels and hmmlearn."""

from collections.abc import Iterator
from functools import partial

import mrscli
from benchmarks import peers
from benchmarks.inputs import Inputs
from benchmarks.timing import check, race, row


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
    yield row("the same", ours, "hmmlearn", theirs)
