"""A small Newton climber for M-steps that have no closed form.

It runs once an EM iteration from a point that is already close, where SciPy's optimisers would
spend more on set-up than on the climb.
"""

from collections.abc import Callable

import numpy as np

from mrscli.aliases import Floats

STEP = 1e-4
LONGEST_MOVE = 2.0


def climb(height: Callable[[Floats], float], start: Floats, low: Floats, high: Floats) -> Floats:
    """Return a local maximum inside the box. Coordinates should vary on a scale of about 1."""
    point = np.clip(start, low, high)
    with np.errstate(all="ignore"):
        level = height(point)
        for _ in range(30):
            slope, curvature = differentiate(height, point, level)
            free = ~((point <= low) & (slope < 0) | (point >= high) & (slope > 0))
            if not (free.any() and np.isfinite(curvature).all()):
                break
            move = np.zeros_like(point)
            move[free] = newton_move(slope[free], curvature[np.ix_(free, free)])
            for _ in range(20):
                trial = np.clip(point + move, low, high)
                if (reached := height(trial)) >= level:
                    point, level = trial, reached
                    break
                move /= 2
            if np.abs(move).max() < STEP:  # Newton's error is now about STEP squared.
                break
    return point


def newton_move(slope: Floats, curvature: Floats) -> Floats:
    """Return Newton's step, turned uphill where the surface is not concave, and kept short."""
    sizes, axes = np.linalg.eigh(curvature)
    sizes = np.maximum(np.abs(sizes), 1e-12 * np.abs(sizes).max() + 1e-300)
    move: Floats = axes @ np.clip(axes.T @ slope / sizes, -LONGEST_MOVE, LONGEST_MOVE)
    return move


def differentiate(
    height: Callable[[Floats], float], point: Floats, level: float
) -> tuple[Floats, Floats]:
    """Return the gradient and Hessian by central differences; `level` is the height at `point`."""
    steps = STEP * np.eye(point.size)
    ahead = np.array([height(point + step) for step in steps]) - level
    behind = np.array([height(point - step) for step in steps]) - level
    bends = ahead + behind
    curvature = np.diag(bends)
    for i in range(point.size):
        for j in range(i):
            both = steps[i] + steps[j]
            bend = height(point + both) + height(point - both) - 2 * level
            curvature[i, j] = curvature[j, i] = (bend - bends[i] - bends[j]) / 2
    return (ahead - behind) / (2 * STEP), curvature / STEP**2
