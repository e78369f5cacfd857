"""Anderson acceleration: an extrapolation of EM's last few steps."""

import math
from typing import NamedTuple, Self

import numpy as np

from mrscli.aliases import Floats
from mrscli.compiled import inline
from mrscli.model.linear import solve_normal

WINDOW = 9
APPROACH = 0.9
"""An extrapolation covers at most this share of the way from the EM step to a bound."""
RIDGE = 1e-10


class Anderson(NamedTuple):
    """The last steps, in no order and zero until they are taken, and room to work in."""

    steps: Floats
    targets: Floats  # Where each ended.
    low: Floats
    high: Floats
    normal: Floats
    mix: Floats

    @classmethod
    def within(cls, low: Floats, high: Floats) -> Self:
        steps, targets = np.zeros((2, WINDOW, low.size))
        return cls(steps, targets, low, high, np.empty((WINDOW, WINDOW)), np.empty(WINDOW))


@inline
def extrapolate(past: Anderson, count: int, units: Floats, longest: float, point: Floats) -> float:
    """Write a point beyond the latest of `count` steps, by at most `longest` times its length.

    Returns how many times its length the point would have been without that limit.
    """
    latest = (count - 1) % WINDOW
    _find_mix(past, latest, min(count, WINDOW), units)
    squared_step = 1e-300
    squared_move = 0.0
    along_step = 0.0
    for k in range(units.size):
        point[k] = 0.0
        for i in range(WINDOW):
            point[k] += past.mix[i] * (past.targets[i, k] - past.targets[latest, k])
        step = past.steps[latest, k] / units[k]
        move = point[k] / units[k]
        squared_step += step * step
        squared_move += move * move
        along_step += move * step
    length = math.sqrt(squared_move / squared_step)
    # A point behind us is a saddle. EM is leaving it ever faster, so hurry it on its way.
    sign = -1.0 if along_step < -squared_step else 1.0
    for k in range(units.size):
        target = past.targets[latest, k]
        move = point[k] * sign * min(length, longest) / (length + 1e-300)
        move = max(move, APPROACH * (past.low[k] - target))
        point[k] = target + min(move, APPROACH * (past.high[k] - target))
    return length


@inline
def _find_mix(past: Anderson, latest: int, known: int, units: Floats) -> None:
    """Find the mix of past steps that comes closest to no step at all."""
    steps = past.steps
    for i in range(WINDOW):
        past.mix[i] = 0.0
        for j in range(WINDOW):
            past.normal[i, j] = 0.0
    for k in range(units.size):
        for i in range(known):
            weighted = (steps[latest, k] - steps[i, k]) / units[k] / units[k]
            past.mix[i] += weighted * steps[latest, k]
            for j in range(known):
                past.normal[i, j] += weighted * (steps[latest, k] - steps[j, k])
    for i in range(known):
        past.normal[i, i] *= 1 + RIDGE
    solve_normal(past.normal, past.mix)
