"""Newton's method, for M-steps that have no closed form.

It runs once an EM iteration from a point that is already close, where SciPy's optimisers would
spend more on set-up than on the search: with L-BFGS-B, a fit of Pareto spikes took 1.65 times as
long.
"""

from collections.abc import Callable

import numpy as np

from mrscli.aliases import Floats

STEP = 1e-4
LONGEST_MOVE = 2.0

Objective = Callable[[Floats], float]


def find_maximum(objective: Objective, start: Floats, low: Floats, high: Floats) -> Floats:
    """Return a local maximum inside the box. Coordinates should vary on a scale of about 1."""
    point = np.clip(start, low, high)
    with np.errstate(all="ignore"):
        value = objective(point)
        for _ in range(30):
            gradient, hessian = differentiate(objective, point, value)
            free = ~((point <= low) & (gradient < 0) | (point >= high) & (gradient > 0))
            if not (free.any() and np.isfinite(hessian).all()):
                break
            move = np.zeros_like(point)
            move[free] = newton_move(gradient[free], hessian[np.ix_(free, free)])
            for _ in range(20):
                trial = np.clip(point + move, low, high)
                if (reached := objective(trial)) >= value:
                    point = trial
                    value = reached
                    break
                move /= 2
            if np.abs(move).max() < STEP:  # Newton's error is now about STEP squared.
                break
    return point


def newton_move(gradient: Floats, hessian: Floats) -> Floats:
    """Return Newton's step, turned uphill where the surface is not concave, and kept short."""
    sizes, axes = np.linalg.eigh(hessian)
    sizes = np.maximum(np.abs(sizes), 1e-12 * np.abs(sizes).max() + 1e-300)
    along_axes = np.clip(axes.T @ gradient / sizes, -LONGEST_MOVE, LONGEST_MOVE)
    return np.asarray(axes @ along_axes)


def differentiate(objective: Objective, point: Floats, value: float) -> tuple[Floats, Floats]:
    """Return the gradient and Hessian by central differences, given the `value` at `point`."""
    steps = STEP * np.eye(point.size)
    ahead = np.array([objective(point + step) for step in steps]) - value
    behind = np.array([objective(point - step) for step in steps]) - value
    bends = ahead + behind
    hessian = np.diag(bends)
    for i in range(point.size):
        for j in range(i):
            both = steps[i] + steps[j]
            bend = objective(point + both) + objective(point - both) - 2 * value
            hessian[i, j] = hessian[j, i] = (bend - bends[i] - bends[j]) / 2
    return (ahead - behind) / (2 * STEP), hessian / STEP**2
