"""How much memory a pass takes, and the refusal of a model that would take too much."""

import math
import os
from bisect import bisect_right
from contextlib import suppress
from functools import cache
from pathlib import Path

from mrscli.errors import Message, ModelError, Option
from mrscli.inference.states import Shape

MOST_BYTES = 4 * 2**30
BYTES_A_MOVE = 400  # While the moves are listed in Python.


def bytes_needed(shape: Shape, steps: int) -> int:
    """Estimate the tape and its checkpoints, each about sqrt(steps) states, and the layout."""
    rows, cells = shape.estimate()
    copies = 3 * math.isqrt(steps) + 5
    moves = rows * shape.n_regimes * (1 + shape.gaps)
    return 8 * (cells + 12 * rows) * copies + BYTES_A_MOVE * moves


@cache
def bytes_allowed() -> int:
    """Return MOST_BYTES, or half of the machine's or the container's memory if that is less."""
    sizes = [MOST_BYTES]
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2)
    with suppress(ValueError, OSError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) // 2)
    return min(sizes)


def check_size(shape: Shape, steps: int, name: str) -> None:
    needed = bytes_needed(shape, steps)
    allowed = bytes_allowed()
    if needed <= allowed:
        return
    fits = bisect_right(
        range(1, shape.oldest_age),
        allowed,
        key=lambda age: bytes_needed(shape._replace(oldest_age=age), steps),
    )
    way_out = Message(Option("memory", fits), " would fit") if fits else "use fewer ar1 regimes"
    raise ModelError(
        f"model {name!r} has about {shape.estimate()[1]:.3g} states and needs about "
        f"{needed / 2**30:.3g} GiB, over the limit of {allowed / 2**30:.3g} GiB; ",
        way_out,
    )
