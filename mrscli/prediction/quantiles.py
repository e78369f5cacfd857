"""Quantiles from a distribution function: all levels and all steps at once."""

from collections.abc import Callable

import numpy as np

from mrscli.aliases import Floats, Ints

Cdf = Callable[[Floats], Floats]
"""Takes and gives arrays with a row for each step."""

_OUTER = 2.0 ** np.arange(2, 8)
_GRID = np.concatenate([-_OUTER[::-1], np.linspace(-3.5, 3.5, 29), _OUTER])
"""On an asinh axis, on which it reaches any tail."""
_TOLERANCES = {"xatol": 1e-12, "fatol": 1e-13}
"""Of a quantile on that axis, and of its chance. Meeting either is enough."""


def invert(cdf: Cdf, steps: int, levels: Floats, centre: float, scale: float) -> Floats:
    """Bracket each quantile on a grid, and find it within that bracket."""
    from scipy.optimize.elementwise import find_root

    def cdf_at(points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return cdf(centre + scale * np.sinh(points))

    on_grid = cdf_at(np.tile(_GRID, (steps, 1)))
    above = (on_grid[:, :, None] < levels).sum(axis=1).clip(1, _GRID.size - 1)
    low, high = _GRID[above - 1], _GRID[above]

    def errors(trials: Floats, places: Ints) -> Floats:
        # SciPy passes only the points that it is still moving, and `cdf` needs whole rows.
        points = high.copy()
        points.flat[places] = trials
        return np.asarray((cdf_at(points) - levels).flat[places])

    places = np.arange(high.size).reshape(high.shape)
    found = find_root(errors, (low, high), args=(places,), tolerances=_TOLERANCES)
    # A level within rounding of 1 may never be reached, and then has the grid's end.
    roots = np.where(found.success, found.x, high)
    return np.asarray(centre + scale * np.sinh(roots))
