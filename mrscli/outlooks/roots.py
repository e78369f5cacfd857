"""Finding the amounts that close some gaps, where every trial means pricing all the paths."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats

Gaps = Callable[[Floats], Floats]

NEAR = 0.03
"""Within this gap, the slopes that were last found will serve once more."""
MOST_TRIALS = 50
STALLED = 1e-3
"""The search ends when a step closes less than this share of what is left."""


class Travel(NamedTuple):
    """How far one amount may go."""

    least: float
    most: float
    step: float  # For finding a slope.


def close_gaps(
    gaps: Gaps, rough_gaps: Gaps, weights: Floats, travels: Sequence[Travel], tolerance: float
) -> Floats:
    """Return the amounts that come nearest. Slopes come from `rough_gaps`, which is quicker."""
    from scipy.optimize import least_squares

    least, most, steps = np.transpose(travels)
    spare: list[Floats] = []

    def misses(amounts: Floats) -> Floats:
        own = gaps(amounts)
        return np.where(np.abs(own).max() < tolerance, 0.0, weights * own)  # Zeros end the search.

    def slopes(amounts: Floats) -> Floats:
        if not misses(amounts).any():
            return np.eye(amounts.size)
        if spare and np.abs(gaps(amounts)).max() < NEAR:
            return spare.pop()
        nudged = [rough_gaps(amounts + nudge) for nudge in np.diag(steps)]
        spare[:] = [weights[:, None] * (nudged - rough_gaps(amounts)).T / steps]
        return spare[0]

    found = least_squares(
        misses,
        np.zeros(len(travels)),
        slopes,
        bounds=(least, most),
        method="dogbox",
        x_scale=20 * steps,
        ftol=max(tolerance, STALLED),
        xtol=tolerance / 100,
        gtol=1e-14,
        max_nfev=MOST_TRIALS,
    )
    return np.asarray(found.x)
