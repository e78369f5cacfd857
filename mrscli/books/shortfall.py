"""The mean of the worst paths' cash."""

import math

import numpy as np

from mrscli.aliases import Floats, Ints

WORST_SHARE = 0.05


def worst_paths(cash: Floats) -> tuple[Ints, Floats]:
    """Return the worst paths and their weights. The last may count only in part."""
    count = WORST_SHARE * cash.size
    paths = np.argsort(cash, kind="stable")[: math.ceil(round(count, 9))]
    return paths, np.minimum(count - np.arange(paths.size), 1) / count


def mean_in_worst(cash: Floats, values: Floats) -> float:
    paths, weights = worst_paths(cash)
    # Averaging differences from the first path keeps a settled period's value exact.
    return float(values[paths[0]] + weights @ (values[paths] - values[paths[0]]))


def shortfall(cash: Floats) -> float:
    return mean_in_worst(cash, cash)
