"""A battery's best cash by HiGHS, which shares no code with ours."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def best_cash(prices, hours, battery, is_strict=False, months=None):
    """Return the most that a book's `battery` could earn, given each interval's price and hours.

    Unless it `is_strict`, it may share an interval between charging and discharging. That makes
    the programme linear, and its answer an upper bound. `cycles` needs each interval's month.
    """
    prices = battery.get("loss-factor", 1) * np.asarray(prices)
    count = prices.size
    energy = battery["battery"] * np.broadcast_to(hours, count)
    one = sparse.eye_array(count)
    none = sparse.csr_array((count, count))
    full = sparse.diags_array(energy)

    # The unknowns are the MWh taken, the MWh sent and the store, and then whether it charges.
    change = one - sparse.eye_array(count, k=-1)
    rows = [([-battery.get("efficiency", 0.85) * one, one, change, none], 0, 0)]
    if is_strict:
        rows += [([one, none, none, -full], -np.inf, 0), ([none, one, none, full], 0, energy)]
    else:
        rows += [([one, one, none, none], 0, energy)]
    if "cycles" in battery:
        within = sparse.csr_array(np.unique(months)[:, None] == np.asarray(months), dtype=float)
        allowed = battery["cycles"] * battery["mwh"] * (within @ energy) / battery["battery"] / 24
        rows += [([0 * within, within, 0 * within, 0 * within], 0, allowed)]

    kept = 4 if is_strict else 3
    costs = [prices, battery.get("wear", 0) - prices, np.zeros(count), np.zeros(count)]
    most = [energy, energy, np.full(count, battery["mwh"]), np.ones(count)]
    solved = milp(
        np.concatenate(costs[:kept]),
        constraints=[LinearConstraint(sparse.hstack(own[:kept]), *ends) for own, *ends in rows],
        integrality=np.repeat([0, 0, 0, 1][:kept], count),
        bounds=Bounds(0, np.concatenate(most[:kept])),
        options={"mip_rel_gap": 1e-9},
    )
    assert solved.success, solved.message
    return -solved.fun
