"""How the cost of `smooth` grows, and how much of it is the exponential function."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numba import njit

import mrscli
from benchmarks.inputs import Inputs, draw
from benchmarks.timing import check, race
from mrscli.lanes import LANES, exp, load, store, zeros

MEMORIES = (10, 20, 40, 80)
LENGTHS = (10**3, 10**4, 10**5, 10**6)


def run(inputs: Inputs) -> Iterator[str]:
    model = mrscli.load_model("model-1", memory=40)
    yield "\n| steps |" + "".join(f" {n:,} |" for n in LENGTHS) + "\n|---|" + "---|" * len(LENGTHS)
    yield "| Model 1, `memory` 40, ns a step |" + "".join(
        f" {_nanoseconds(model, n):,.0f} |" for n in LENGTHS
    )

    yield (
        "\n| ns a step at `memory` |"
        + "".join(f" {m} |" for m in MEMORIES)
        + "\n|---|"
        + "---|" * len(MEMORIES)
    )
    for k, noise, steps in (
        (0, 2, 10**5),
        (1, 1, 10**5),
        (2, 0, 10**5),
        (2, 1, 10**4),
        (3, 0, 5000),
        (3, 1, 500),
    ):
        times = [_nanoseconds(_model(k, noise, memory), steps) for memory in MEMORIES]
        yield f"| {k} `ar1`, {noise} `normal` |" + "".join(f" {time:,.0f} |" for time in times)

    values, out = zeros(48), zeros(48)
    values[:] = np.linspace(-30, 0, 48)
    x = draw(model, 10**5)
    seconds = race(partial(mrscli.smooth, x, model), partial(_exponentials, values, out, x.size))
    check(np.allclose(out, np.exp(values), rtol=1e-15, atol=0), "the vector exp is wrong")
    whole, alone = np.array(seconds) / x.size * 1e9
    yield (
        f"\nModel 1 at `memory` 40 takes {whole:.0f} ns a step, {whole / alone:.1f} times the "
        f"{alone:.0f} ns of its six vectors of `exp` alone."
    )


def _model(k: int, noise: int, memory: int) -> mrscli.Model:
    regimes = [{"type": "ar1", "alpha": 0, "phi": 0.9 - 0.2 * j, "sigma2": 1} for j in range(k)]
    regimes += [{"type": "normal", "mu": j, "sigma2": 1} for j in range(noise)]
    transition = 0.7 * np.eye(len(regimes)) + 0.3 / len(regimes)
    return mrscli.load_model(
        {"regimes": regimes, "transition": transition.tolist(), "memory": memory}
    )


def _nanoseconds(model: mrscli.Model, steps: int) -> float:
    return race(partial(mrscli.smooth, draw(model, steps), model), rounds=5)[0] / steps * 1e9


@njit
def _exponentials(values: np.ndarray, out: np.ndarray, repeats: int) -> None:
    for _ in range(repeats):
        for i in range(0, values.size, LANES):
            store(out, i, exp(load(values, i)))
