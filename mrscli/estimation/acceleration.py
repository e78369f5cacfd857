"""Anderson acceleration: a guess at where EM's last few steps are heading."""

import math

import numpy as np

from mrscli.aliases import Floats
from mrscli.estimation.parameters import Parameters

WINDOW = 8
APPROACH = 0.9
"""A leap covers at most this share of the way from the EM step to a bound."""


class Accelerator:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.steps: list[Floats] = []
        self.updates: list[Floats] = []
        self.reach = 4.0  # The longest leap allowed, and the last one made, in EM steps.
        self.length = 0.0

    def leap(self, point: Floats, update: Floats) -> Floats | None:
        """Return a point that may be better than `update`, which is EM's step from `point`."""
        self.steps = [*self.steps[-WINDOW:], update - point]
        self.updates = [*self.updates[-WINDOW:], update]
        if len(self.steps) < 2:
            return None
        units, updates = self.parameters.units(update), np.array(self.updates)
        steps = np.array(self.steps) / units
        step, changes = steps[-1], steps[1:] - steps[:-1]
        # The mix of past steps that comes closest to no step at all, with a touch of ridge.
        normal = changes @ changes.T
        normal.flat[:: len(normal) + 1] = normal.diagonal() * (1 + 1e-10) + 1e-300
        beyond = np.linalg.solve(normal, changes @ step) @ (updates[:-1] - updates[1:])

        scaled, squared_step = beyond / units, float(step @ step) + 1e-300
        length = math.sqrt(float(scaled @ scaled) / squared_step)
        self.length = min(length, self.reach)
        # A point behind us is a saddle. EM is leaving it ever faster, so hurry it on its way.
        sign = -1.0 if scaled @ step < -squared_step else 1.0
        beyond *= sign * self.length / (length + 1e-300)
        low, high = self.parameters.low - update, self.parameters.high - update
        leap: Floats = update + np.minimum(np.maximum(beyond, APPROACH * low), APPROACH * high)
        return leap if math.isfinite(length) else None

    def report(self, gained: bool) -> None:
        """Learn from the last leap how far to trust the next."""
        self.reach = max(self.reach, 3 * self.length) if gained else max(1.0, self.length / 3)
