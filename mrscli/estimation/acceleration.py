"""Anderson acceleration: an extrapolation of EM's last few steps."""

import math
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats
from mrscli.compiled import inline, kernel
from mrscli.estimation.parameters import Parameters
from mrscli.model.linear import solve_normal

WINDOW = 8
APPROACH = 0.9
"""An extrapolation covers at most this share of the way from the EM step to a bound."""
RIDGE = 1e-10


class _Past(NamedTuple):
    """A row for each of the last steps, in no order."""

    steps: Floats
    updates: Floats  # Where each ended.


class Accelerator:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.past = _Past(*np.zeros((2, WINDOW + 1, len(parameters.all))))
        self.count = 0
        self.longest = 4.0  # The longest extrapolation allowed, in EM steps.
        self.length = 0.0  # That of the last one made.

    def extrapolate(self, point: Floats, update: Floats) -> Floats | None:
        """Return a point that may be better than `update`, which is EM's step from `point`."""
        latest = self.count % (WINDOW + 1)
        self.past.steps[latest] = update - point
        self.past.updates[latest] = update
        self.count += 1
        if self.count < 2:
            return None
        known = min(self.count, WINDOW + 1)
        units = self.parameters.units(update)
        # The mix of past steps that comes closest to no step at all.
        normal = np.empty((known, known))
        mix = np.empty(known)
        _write_equations(self.past, latest, units, normal, mix)
        solve_normal(normal, mix)
        beyond = np.empty(update.size)
        bounds = self.parameters.low, self.parameters.high
        length = _write_point(self.past, latest, units, mix, bounds, self.longest, beyond)
        self.length = min(length, self.longest)
        return beyond if math.isfinite(length) else None

    def report(self, gained: bool) -> None:
        """Learn from the last extrapolation how far to trust the next."""
        self.longest = max(self.longest, 3 * self.length) if gained else max(1.0, self.length / 3)


@inline
def _change(past: _Past, latest: int, row: int, k: int) -> float:
    return float(past.steps[latest, k] - past.steps[row, k])


@kernel
def _write_equations(past: _Past, latest: int, units: Floats, normal: Floats, mix: Floats) -> None:
    for i in range(mix.size):
        mix[i] = 0.0
        for j in range(mix.size):
            normal[i, j] = 0.0
        for k in range(units.size):
            weighted = _change(past, latest, i, k) / units[k] / units[k]
            mix[i] += weighted * past.steps[latest, k]
            for j in range(mix.size):
                normal[i, j] += weighted * _change(past, latest, j, k)
        normal[i, i] *= 1 + RIDGE


@kernel
def _write_point(
    past: _Past,
    latest: int,
    units: Floats,
    mix: Floats,
    bounds: tuple[Floats, Floats],
    longest: float,
    beyond: Floats,
) -> float:
    """Write the point, and return how many EM steps away it would have been but for `longest`."""
    squared_step = 1e-300
    squared_move = 0.0
    along_step = 0.0
    for k in range(units.size):
        beyond[k] = 0.0
        for i in range(mix.size):
            beyond[k] += mix[i] * (past.updates[i, k] - past.updates[latest, k])
        step = past.steps[latest, k] / units[k]
        move = beyond[k] / units[k]
        squared_step += step * step
        squared_move += move * move
        along_step += move * step
    length = math.sqrt(squared_move / squared_step)
    # A point behind us is a saddle. EM is leaving it ever faster, so hurry it on its way.
    sign = -1.0 if along_step < -squared_step else 1.0
    low, high = bounds
    for k in range(units.size):
        update = past.updates[latest, k]
        move = beyond[k] * sign * min(length, longest) / (length + 1e-300)
        move = min(max(move, APPROACH * (low[k] - update)), APPROACH * (high[k] - update))
        beyond[k] = update + move
    return length
