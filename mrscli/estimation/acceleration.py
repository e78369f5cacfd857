"""Anderson acceleration: a guess at where EM's last few steps are heading."""

import numpy as np

from mrscli.aliases import Floats
from mrscli.estimation.parameters import Parameters

WINDOW = 8
APPROACH = 0.9
"""A leap covers at most this share of the way from the EM step to a bound."""


class Accelerator:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.points: list[Floats] = []
        self.updates: list[Floats] = []
        self.reach = 4.0

    def leap(self, point: Floats, update: Floats) -> Floats | None:
        """Return a point that may be better than `update`, which is EM's step from `point`."""
        self.points = [*self.points[-WINDOW:], point]
        self.updates = [*self.updates[-WINDOW:], update]
        if len(self.points) < 2 or not point.size:
            return None
        units, updates = self.parameters.units(update), np.array(self.updates)
        steps = (updates - self.points) / units
        # The mix of past steps that comes closest to no step at all.
        mix = np.linalg.lstsq((steps[1:] - steps[:-1]).T, steps[-1], rcond=1e-8)[0]
        beyond = -mix @ (updates[1:] - updates[:-1])
        along = (beyond / units) @ steps[-1] / (steps[-1] @ steps[-1] + 1e-300)
        if along < -1:
            # That is a saddle behind us. EM is leaving it ever faster, so hurry it on its way.
            beyond = -beyond
        length = np.linalg.norm(beyond / units) / (np.linalg.norm(steps[-1]) + 1e-300)
        self.length = min(float(length), self.reach)
        beyond *= self.length / (length + 1e-300)
        low, high = self.parameters.low, self.parameters.high
        return update + np.clip(beyond, APPROACH * (low - update), APPROACH * (high - update))

    def report(self, gained: bool) -> None:
        """Learn from the last leap how far to trust the next."""
        self.reach = max(self.reach, 3 * self.length) if gained else max(1.0, self.length / 3)
