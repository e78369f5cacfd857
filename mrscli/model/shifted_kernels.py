"""Compiled updates for the families whose log density is linear in two statistics of y."""

import math

from mrscli.compiled import inline, kernel
from mrscli.model.observations import FLOOR

NOT_COMPILED, LOGNORMAL, GAMMA = range(3)


@inline
def coefficients(family: int, one: float, other: float) -> tuple[float, float, float]:
    """From a family's two values, return its log density's constant and its two slopes."""
    if family == LOGNORMAL:
        mu, sigma2 = one, other
        constant = -0.5 * (math.log(2 * math.pi * sigma2) + mu * mu / sigma2)
        return constant, mu / sigma2 - 1, -0.5 / sigma2
    shape, scale = one, other
    return -math.lgamma(shape) - shape * math.log(scale), shape - 1, -1 / scale


@inline
def estimates(family: int, first: float, second: float) -> tuple[float, float]:
    """From the weighted means of its two statistics, return its likeliest values."""
    if family == LOGNORMAL:
        return first, max(second - first * first, FLOOR * FLOOR)
    shape = gamma_shape(math.log(second) - first)
    return shape, second / shape


@kernel
def gamma_shape(gap: float) -> float:
    """Solve log(shape) - digamma(shape) = gap. The left side is close to a power of the shape."""
    largest = 1 / (FLOOR * FLOOR)
    if gap < 0.25 / largest:
        return largest
    shape = 0.5 / gap
    for _ in range(100):
        ratio = _log_less_digamma(shape) / gap
        shape *= ratio
        if abs(ratio - 1) < 1e-14:
            break
    return min(shape, largest)


@inline
def _log_less_digamma(shape: float) -> float:
    """By its asymptotic series, since the two terms cancel for a large shape."""
    far = shape
    nearer = 0.0
    while far < 16:
        nearer += 1 / far
        far += 1
    s = 1 / (far * far)
    series = 0.5 / far + s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return series + math.log(shape / far) + nearer
