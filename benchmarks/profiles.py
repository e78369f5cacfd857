"""Where the time goes in the pieces of work that are hardest to make fast."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import pandas as pd

import mrscli
from benchmarks.inputs import SPIKY, Inputs, draw
from mrscli.inference import sweep

ROUNDS = 30


def run(inputs: Inputs) -> Iterator[str]:
    spiky = mrscli.load_model(SPIKY)
    long = draw(spiky, 10**5)
    within = _within_day(inputs.price_files)
    yield "\n| share of the time | forward kernel | backward kernel | Python and NumPy |"
    yield "|---|---|---|---|"
    yield _shares("`smooth`, `m1-ln`, 100,000 steps", lambda: mrscli.smooth(long, spiky))
    for name in ("m2-ln", "adaptive"):
        model = mrscli.load_model(name)
        parts = mrscli.deseasonalise(inputs.prices, mrscli.Seasonal(trend=model.trend))
        once = partial(mrscli.fit, parts, model, covariates=within, starts=1)
        yield _shares(f"`fit`, one start, `{name}`", once)


def _within_day(files: Path) -> pd.DataFrame:
    """Return the covariates of `adaptive`, so that their making is not timed with the fit."""
    late = "18:00-24:00"
    figures = {
        "mean_price": mrscli.load_prices(files),
        "late_price": mrscli.load_prices(files, measure=late),
        "closing_price": mrscli.load_prices(files, measure="23:00-24:00"),
        "late_demand": mrscli.load_prices(mrscli.load_intervals(files)["demand"], measure=late),
    }
    return pd.DataFrame(figures)


def _shares(label: str, work: Callable[[], object]) -> str:
    seconds: Counter[str] = Counter()

    def timed(name: str, function: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            began = time.perf_counter()
            result = function(*arguments)
            seconds[name] += time.perf_counter() - began
            return result

        return call

    work()
    with (
        patch.object(sweep, "forward", timed("forward", sweep.forward)),
        patch.object(sweep, "backward", timed("backward", sweep.backward)),
    ):
        for _ in range(ROUNDS):
            timed("all", work)()
    forward, backward = (seconds[name] / seconds["all"] for name in ("forward", "backward"))
    return f"| {label} | {forward:.0%} | {backward:.0%} | {1 - forward - backward:.0%} |"
