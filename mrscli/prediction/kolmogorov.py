"""The test of Kolmogorov and Smirnov for uniformity.

SciPy has it, but importing `scipy.stats` would take a quarter of a report's time.
"""

import math

import numpy as np
from scipy.special import gammaln, smirnov

from mrscli.aliases import Floats

FAR_TAIL = 4.0
"""Beyond this n D², a sample all but never strays by D both ways: the two chances just add."""
MOST_VALUES = 10_000
"""The exact chance takes a matrix that grows with their number."""


def uniformity_test(values: Floats) -> tuple[float, float]:
    """Return the largest distance D of the values' CDF from the uniform one, and its p-value."""
    n = values.size
    above = np.arange(1, n + 1) / n - np.sort(values)
    distance = float(max(above.max(), 1 / n - above.min()))
    if distance >= 0.5 or n * distance**2 >= FAR_TAIL:
        return distance, min(2 * float(smirnov(n, distance)), 1.0)
    if n > MOST_VALUES:
        from scipy.stats import kstwo

        return distance, float(kstwo.sf(distance, n))
    return distance, max(1 - _chance_within(distance, n), 0.0)


def _chance_within(distance: float, n: int) -> float:
    """Durbin's formula, as Marsaglia, Tsang and Wang give it: n! / n^n times a cell of H^n."""
    k = math.floor(n * distance) + 1
    shortfall = k - n * distance
    size = 2 * k - 1
    jumps = np.arange(1, size + 1)[:, None] - np.arange(size)
    matrix = (jumps >= 0).astype(np.float64)
    matrix[:, 0] -= shortfall ** jumps[:, 0]
    matrix[-1] -= shortfall ** jumps[-1]
    matrix[-1, 0] += max(2 * shortfall - 1, 0.0) ** size
    # Dividing by e keeps the powers near 1, and the last line puts it back.
    matrix *= np.exp(-1 - gammaln(jumps.clip(min=0) + 1))
    matrix[np.abs(matrix) < 1e-100] = 0.0  # Products that underflow are very slow.
    cell = np.linalg.matrix_power(matrix, n)[k - 1, k - 1]
    return float(cell * math.exp(math.lgamma(n + 1) - n * math.log(n) + n))
