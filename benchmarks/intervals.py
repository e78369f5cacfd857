"""Forty months of five-minute prices, classified with ten starts, beside hmmlearn."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import mrscli
from benchmarks import peers
from benchmarks.commands import IMPORTS
from benchmarks.inputs import FIVE_MINUTES_FROM, Inputs
from benchmarks.processes import MRS, call, peak_megabytes
from benchmarks.timing import check, lone_row, race, row

STARTS = 10


def run(inputs: Inputs) -> Iterator[str]:
    files, out = inputs.five_minute_files, inputs.scratch / "out.csv"
    options = ["--start", FIVE_MINUTES_FROM, "--interval", "5min", "--model", "m2-ln"]
    command = [*MRS, "classify", str(files), *options, "-o", str(out)]
    ours, theirs = race(partial(call, command), partial(call, IMPORTS), rounds=5)
    table = pd.read_csv(out)
    prices = mrscli.load_intervals(files, start=FIVE_MINUTES_FROM)["price"]
    check(np.allclose(table["price"], prices), "the steps are not the files' own intervals")
    work = f"`mrs classify --interval 5min`, `m2-ln`, {len(table):,} steps"
    yield row(work, ours, "the imports", theirs)
    yield lone_row("the same, peak memory", peak_megabytes(command), "MB")

    x = table["residual"].dropna().to_numpy(copy=True)

    def classify() -> None:
        mrscli.smooth(x, mrscli.fit(x, "m2-ln", starts=STARTS, jobs=1))

    def classify_with_hmm() -> None:
        peers.search_hmm(x, regimes=3, starts=STARTS).predict_proba(x[:, None])

    ours, theirs = race(classify, classify_with_hmm, rounds=3)
    work = f"`fit` and `smooth`, `m2-ln`, ten starts on one thread, {x.size:,} five-minute steps"
    yield row(work, ours, "hmmlearn with three regimes", theirs)
