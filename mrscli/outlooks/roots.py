"""Solving a few equations whose every evaluation means pricing all the paths."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats

Gaps = Callable[[Floats], Floats]

NEAR = 0.03
"""When every gap is below this, the last Jacobian is used a second time."""
MOST_TRIALS = 50
STALLED = 1e-3
"""The search ends when a step reduces the sum of squared gaps by less than this share."""


class SearchRange(NamedTuple):
    """The bounds of one unknown."""

    least: float
    most: float
    step: float  # Of its finite difference.


def close_gaps(
    gaps: Gaps, rough_gaps: Gaps, weights: Floats, ranges: Sequence[SearchRange], tolerance: float
) -> Floats:
    """Return the amounts that bring the gaps nearest zero, by bounded least squares.

    The Jacobian comes from `rough_gaps`, which is quicker.
    """
    from scipy.optimize import approx_fprime, least_squares

    least, most, steps = np.transpose(ranges)
    reusable: Floats | None = None

    def residuals(amounts: Floats) -> Floats:
        own = gaps(amounts)
        return np.where(np.abs(own).max() < tolerance, 0.0, weights * own)  # Zeros end the search.

    def jacobian(amounts: Floats) -> Floats:
        nonlocal reusable
        if not residuals(amounts).any():
            return np.eye(amounts.size)
        if reusable is not None and np.abs(gaps(amounts)).max() < NEAR:
            last, reusable = reusable, None
            return last
        reusable = weights[:, None] * approx_fprime(amounts, rough_gaps, steps)
        return np.asarray(reusable)

    found = least_squares(
        residuals,
        np.zeros(len(ranges)),
        jacobian,
        bounds=(least, most),
        method="dogbox",
        x_scale=20 * steps,
        ftol=max(tolerance, STALLED),
        xtol=tolerance / 100,
        gtol=1e-14,
        max_nfev=MOST_TRIALS,
    )
    return np.asarray(found.x)
