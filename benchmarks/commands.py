"""Whole commands, from start to exit."""

import os
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import mrscli
from benchmarks.inputs import Inputs
from benchmarks.processes import MRS, call
from benchmarks.timing import check, race, row
from mrscli.errors import counted

IMPORTS = [sys.executable, "-c", "import pandas, numba, pywt, typer"]


def run(inputs: Inputs) -> Iterator[str]:
    ranking = call([*MRS, "compare", str(inputs.price_files)])
    check(ranking.count(" yes ") == 4, "mrs compare did not fit four models")
    files = len(list(inputs.price_files.iterdir()))
    region = [str(inputs.region_files), "-o", str(inputs.scratch / "out")]
    market = str(inputs.market_files)
    regions = counted(len(mrscli.read(market).regions), "region")
    every_region = [market, "-o", str(inputs.scratch / "out")]
    backtest = ["backtest", *region, "--horizon", "7", "--jobs", "1"]
    commands = {
        f"`mrs status`, {regions}": (["status", market], 5),
        f"`mrs forecast`, {regions}": (["forecast", *every_region], 5),
        f"`mrs report`, {regions}": (["report", *every_region], 5),
        f"`mrs compare`, {files} files": (["compare", str(inputs.price_files)], 9),
        "`mrs backtest`, one region, 7 days ahead, one process": (backtest, 3),
    }
    for work, (words, rounds) in commands.items():
        ours, theirs = race(partial(call, [*MRS, *words]), partial(call, IMPORTS), rounds=rounds)
        yield row(work, ours, "the imports", theirs)
    yield _first_run(["report", *region], inputs.scratch)


def _first_run(words: list[str], scratch: Path) -> str:
    def compile_and_run() -> None:
        with patch.dict(os.environ, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=scratch)):
            call([*MRS, *words])

    ours, theirs = race(compile_and_run, partial(call, IMPORTS), rounds=3)
    return row("the first `mrs report`, one region, which compiles", ours, "the imports", theirs)
