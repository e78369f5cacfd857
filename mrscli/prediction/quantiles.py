"""Quantiles from a distribution function: all levels and all steps at once.

Bisection would be plainer, but needs several times as many values of the function. Against it, a
backtest of `m2-ln` takes 0.71 of the time on the adaptive trend, and 0.95 on the wavelet.
"""

from collections.abc import Callable

import numpy as np

from mrscli.aliases import Floats

Cdf = Callable[[Floats], Floats]
"""Takes and gives arrays with a row for each step."""

_OUTER = 2.0 ** np.arange(2, 8)
_GRID = np.concatenate([-_OUTER[::-1], np.linspace(-3.5, 3.5, 29), _OUTER])
"""On an asinh axis, on which it reaches any tail."""
PRECISION = 1e-12
PATIENCE = 12
"""After this many steps, every other one halves the bracket, so that even a kink is found."""


def invert(cdf: Cdf, steps: int, levels: Floats, centre: float, scale: float) -> Floats:
    """Bracket each quantile on a grid, and close in by the method of Anderson and Björck."""

    def cdf_at(points: Floats) -> Floats:
        return cdf(centre + scale * np.sinh(points))

    with np.errstate(all="ignore"):
        on_grid = cdf_at(np.tile(_GRID, (steps, 1)))
        above = (on_grid[:, :, None] < levels).sum(axis=1).clip(1, _GRID.size - 1)
        # The quantile always lies between the `other` end and the `latest`.
        other, latest = _GRID[above - 1], _GRID[above]
        other_error = np.take_along_axis(on_grid, above - 1, axis=1) - levels
        error = np.take_along_axis(on_grid, above, axis=1) - levels
        is_open = other_error * error < 0
        for number in range(PATIENCE + 100):
            share = error / (error - other_error)
            is_open &= np.abs(share * (other - latest)) > PRECISION
            if not is_open.any():
                break
            if number >= PATIENCE and number % 2:
                share[:] = 0.5
            trial = np.where(is_open, latest + share * (other - latest), latest)
            trial_error = cdf_at(trial) - levels
            has_crossed = trial_error * error < 0
            damping = 1 - trial_error / error
            damped = other_error * np.where(damping > 0, damping, 0.5)
            other = np.where(has_crossed, latest, other)
            other_error = np.where(has_crossed, error, damped)
            latest, error = trial, trial_error
    return np.asarray(centre + scale * np.sinh(latest))
