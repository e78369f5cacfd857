"""The mean of the worst paths' cash, and the hedge that makes it least bad."""

import math

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.errors import DataError, Option

WORST_SHARE = 0.05
_COST_OF_SIZE = 1e-6
"""Of each contract's standard deviation. Among hedges that are as good, it picks the smallest."""


def worst_paths(cash: Floats) -> tuple[Ints, Floats]:
    """Return the worst paths and their weights. The last may count only in part."""
    count = WORST_SHARE * cash.size
    paths = np.argsort(cash, kind="stable")[: math.ceil(round(count, 9))]
    return paths, np.minimum(count - np.arange(paths.size), 1) / count


def mean_in_worst(cash: Floats, values: Floats) -> float:
    paths, weights = worst_paths(cash)
    # Taken about the first, so that a settled period keeps its last digit.
    return float(values[paths[0]] + weights @ (values[paths] - values[paths[0]]))


def shortfall(cash: Floats) -> float:
    return mean_in_worst(cash, cash)


def best_hedge(cash: Floats, per_mw: Floats) -> Floats:
    """Return the MW of each contract. `per_mw` has a row of cash for each, with a mean near zero.

    The shortfall is the lowest mean that any weights on the paths give, if none is above that of
    one of the worst. So the best hedge's shortfall is the lowest such mean at which no contract
    gains or loses. That linear programme has a row a contract, and their multipliers are the MW.
    """
    from scipy.optimize import linprog

    mw = np.zeros(len(per_mw))
    spreads = per_mw.std(axis=1)
    can_move = np.ptp(per_mw, axis=1) > 0
    if not (can_move.any() and np.ptp(cash)):
        return mw
    contracts = per_mw[can_move] / spreads[can_move, None]
    found = linprog(
        (cash - cash.mean()) / cash.std(),
        A_ub=np.vstack([contracts, -contracts]),
        b_ub=np.full(2 * len(contracts), _COST_OF_SIZE * cash.size),
        A_eq=np.ones((1, cash.size)),
        b_eq=[cash.size],
        bounds=(0, 1 / WORST_SHARE),
        method="highs",
    )
    if not found.success:
        raise DataError("no hedge is best on these paths; ask for more ", Option("paths"))
    sold, bought = np.split(found.ineqlin.marginals, 2)
    mw[can_move] = (sold - bought) * -cash.std() / spreads[can_move]
    return mw + 0.0
