"""Anderson acceleration: an extrapolation of EM's last few steps."""

import math

import numpy as np

from mrscli.aliases import Floats
from mrscli.estimation.parameters import Parameters

WINDOW = 8
APPROACH = 0.9
"""An extrapolation covers at most this share of the way from the EM step to a bound."""


class Accelerator:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.steps: list[Floats] = []
        self.updates: list[Floats] = []
        self.longest = 4.0  # The longest extrapolation allowed, in EM steps.
        self.length = 0.0  # That of the last one made.

    def extrapolate(self, point: Floats, update: Floats) -> Floats | None:
        """Return a point that may be better than `update`, which is EM's step from `point`."""
        self.steps = [*self.steps[-WINDOW:], update - point]
        self.updates = [*self.updates[-WINDOW:], update]
        if len(self.steps) < 2:
            return None
        units = self.parameters.units(update)
        steps = np.array(self.steps) / units
        changes = steps[1:] - steps[:-1]
        # The mix of past steps that comes closest to no step at all, with a touch of ridge.
        normal = changes @ changes.T
        normal.flat[:: len(normal) + 1] = normal.diagonal() * (1 + 1e-10) + 1e-300
        updates = np.array(self.updates)
        beyond = np.linalg.solve(normal, changes @ steps[-1]) @ (updates[:-1] - updates[1:])

        scaled = beyond / units
        squared_step = float(steps[-1] @ steps[-1]) + 1e-300
        length = math.sqrt(float(scaled @ scaled) / squared_step)
        self.length = min(length, self.longest)
        # A point behind us is a saddle. EM is leaving it ever faster, so hurry it on its way.
        sign = -1.0 if scaled @ steps[-1] < -squared_step else 1.0
        beyond *= sign * self.length / (length + 1e-300)
        beyond = np.maximum(beyond, APPROACH * (self.parameters.low - update))
        beyond = np.minimum(beyond, APPROACH * (self.parameters.high - update))
        return update + beyond if math.isfinite(length) else None

    def report(self, gained: bool) -> None:
        """Learn from the last extrapolation how far to trust the next."""
        self.longest = max(self.longest, 3 * self.length) if gained else max(1.0, self.length / 3)
