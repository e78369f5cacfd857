"""Forty months of five-minute prices, classified by interval."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import mrscli
from benchmarks.commands import IMPORTS
from benchmarks.inputs import FIVE_MINUTES_FROM, Inputs
from benchmarks.processes import MRS, call
from benchmarks.timing import check, race, row


def run(inputs: Inputs) -> Iterator[str]:
    files, out = inputs.five_minute_files, inputs.scratch / "out.csv"
    options = ["--start", FIVE_MINUTES_FROM, "--interval", "5min", "--model", "m2-ln"]
    command = [*MRS, "classify", str(files), *options, "-o", str(out)]
    ours, theirs = race(partial(call, command), partial(call, IMPORTS), rounds=3)
    table = pd.read_csv(out)
    prices = mrscli.load_intervals(files, start=FIVE_MINUTES_FROM)["price"]
    check(np.allclose(table["price"], prices), "the steps are not the files' own intervals")
    work = f"`mrs classify --interval 5min`, `m2-ln`, {len(table):,} steps"
    yield row(work, ours, "the imports", theirs)
