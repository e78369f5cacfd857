"""The sizes of swaps and caps that most improve a book's shortfall, and how sure they are."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mrscli.errors import DataError, Option, UsageError, suggest
from mrscli.market.history import as_held
from mrscli.model.simulation import random_stream
from mrscli.series import Floats

WORST_SHARE = 0.05
"""The shortfall is the mean cash of this share of the paths."""
CONTRACTS = ("swap", "cap")
RESAMPLES = 40
RESAMPLED_PATHS = 2000
"""The spread among so many paths is scaled to that among more, which would take far longer."""
_ERRORS_IN_RANGE = 2
"""Standard errors. The sampling range holds the best hedge about 19 times in 20."""
_MOST_DIGITS = 4
_MOST_MW = 1e9
_LOTS_AWAY = 5
"""The best whole lots are sought within so many of the best sizes."""
_COST_OF_SIZE = 1e-6
"""A charge on each MW, in standard deviations of its cash. It breaks ties towards small hedges."""
_RANGE = Option("hedge_range")

MwRange = tuple[float, float]
Ranges = Mapping[str, str | Sequence[float | None]]


@dataclass(frozen=True)
class HedgeRules:
    """What a hedge may be. `ranges` are by region and contract, or by None for every region."""

    ranges: Mapping[tuple[str | None, str], MwRange]
    lot: float | None

    def range_of(self, region: str, contract: str) -> MwRange:
        of_all = self.ranges.get((None, contract), (-math.inf, math.inf))
        return self.ranges.get((region, contract), of_all)


def read_rules(ranges: Ranges | None, lot: float | None, regions: Sequence[str]) -> HedgeRules:
    if lot is not None and not 1 / _MOST_MW <= lot <= _MOST_MW:
        raise UsageError(Option("lot"), f" must be a number of MW above 0, such as 1, not {lot:g}")
    if not isinstance(ranges or {}, Mapping):
        raise UsageError(_RANGE, ' takes a mapping, such as {"cap": (0, 40)}')
    read: dict[tuple[str | None, str], MwRange] = {}
    for name, ends in (ranges or {}).items():
        key = _read_contract(name, regions)
        least, most = _read_range(name, ends)
        if read.setdefault(key, (least, most)) != (least, most):
            raise UsageError(_RANGE, f" gives two ranges for {key[1]}; keep one")
        if lot and np.greater(*_in_lots(least, most, lot)):
            problem = f" leaves {name} no multiple of {lot:g} MW; widen it, or change "
            raise UsageError(_RANGE, problem, Option("lot"))
    return HedgeRules(read, lot)


def _read_contract(name: str, regions: Sequence[str]) -> tuple[str | None, str]:
    """Read cap, or SA1/cap."""
    of_region, _, contract = str(name).rpartition("/")
    contract = contract.strip().lower()
    if contract not in CONTRACTS:
        raise UsageError(_RANGE, f" names {contract!r}; {suggest(contract, CONTRACTS)}")
    region = as_held(of_region.strip().upper(), regions) if of_region else None
    if region is not None and region not in regions:
        problem = f" names {of_region!r}, where the book holds nothing; {suggest(region, regions)}"
        raise UsageError(_RANGE, problem)
    return region, contract


def _read_range(name: str, ends: Any) -> MwRange:
    """Read 0:40 or (0, 40). An end that is blank or None is open."""
    try:
        low, high = map(str.strip, ends.split(":")) if isinstance(ends, str) else ends
        least = -math.inf if low in ("", None) else float(low)
        most = math.inf if high in ("", None) else float(high)
    except (TypeError, ValueError):
        least = most = math.nan
    if not (least <= most and least <= _MOST_MW and most >= -_MOST_MW):
        problem = f" gives {name} {ends!r}; write the least MW and then the most, as in 0:40 or 0:"
        raise UsageError(_RANGE, problem)
    return least, most


def _in_lots(least: Any, most: Any, lot: Any) -> tuple[Floats, Floats]:
    """Return the fewest and the most whole lots in a range. In floats, 0.3 / 0.1 is under 3."""
    return np.ceil(np.round(least / lot, 9)), np.floor(np.round(most / lot, 9))


def shortfall(cash: Floats) -> float:
    return mean_in_worst(cash, cash)


def mean_in_worst(cash: Floats, values: Floats) -> float:
    """Return the mean of `values` on the paths with the worst `cash`."""
    count = WORST_SHARE * cash.size
    paths = np.argsort(cash, kind="stable")[: math.ceil(round(count, 9))]
    weights = np.minimum(count - np.arange(paths.size), 1) / count  # The last may count in part.
    # Averaging differences from the first path keeps a settled period's value exact.
    return float(values[paths[0]] + weights @ (values[paths] - values[paths[0]]))


class Size(NamedTuple):
    """The MW of one contract, and the range in which other paths might have put it."""

    mw: float
    mw_low: float
    mw_high: float


def size_hedge(
    cash: Floats, per_mw: Floats, ranges: Sequence[MwRange], lot: float | None, seed: int
) -> list[Size]:
    """Size all the contracts together. With no `lot`, each comes in the last digit that is known.

    `per_mw` has a row of cash for each contract, with a mean near zero.
    """
    least, most = np.transpose(ranges)
    best = best_hedge(cash, per_mw, least, most)
    errors = _standard_errors(cash, per_mw, least, most, seed)
    lots = np.full(best.size, lot) if lot else _last_digits(best, errors, least, most)
    fewest, most_lots = _in_lots(least, most, lots)
    counts = best_lots(cash, lots[:, None] * per_mw, best / lots, fewest, most_lots)
    low, high = ((best + side * _ERRORS_IN_RANGE * errors) / lots for side in (-1, 1))
    lowest = np.minimum(low.round().clip(fewest, most_lots), counts)
    highest = np.maximum(high.round().clip(fewest, most_lots), counts)
    by_contract = np.column_stack([counts, lowest, highest]) * lots[:, None]
    # Three lots of 0.1 are 0.3, and none is minus zero.
    return [Size(*(float(f"{mw:z.12g}") for mw in own)) for own in by_contract]


def _standard_errors(
    cash: Floats, per_mw: Floats, least: Floats, most: Floats, seed: int
) -> Floats:
    """Find the hedge again on paths that are drawn from these, with replacement."""
    rng = random_stream(seed, "hedges")
    count = min(cash.size, RESAMPLED_PATHS)
    sizes = []
    for paths in rng.integers(cash.size, size=(RESAMPLES, count)):
        own = per_mw[:, paths]
        sizes.append(best_hedge(cash[paths], own - own.mean(axis=1, keepdims=True), least, most))
    return np.asarray(np.std(sizes, axis=0, ddof=1) * math.sqrt(count / cash.size))


def _last_digits(mw: Floats, errors: Floats, least: Floats, most: Floats) -> Floats:
    """Return the power of ten that is nearest each error. A range always holds a multiple of it."""
    with np.errstate(divide="ignore"):
        powers = np.round(np.log10(errors))
        powers = np.maximum(powers, np.floor(np.log10(np.abs(mw))) + 1 - _MOST_DIGITS)
        powers = np.minimum(powers, np.floor(np.log10(most - least)))
    lots = np.where(np.isfinite(powers), 10**powers, 1.0)
    return np.where((least == most) & (mw != 0), np.abs(mw), lots)


def best_hedge(cash: Floats, per_mw: Floats, least: Floats, most: Floats) -> Floats:
    """Return the MW of each contract, from `least` to `most`.

    This solves the dual of the usual linear programme for expected shortfall (CVaR). It seeks the
    weights on the paths, each at most 1 / `WORST_SHARE`, that give the lowest mean cash while every
    contract's mean is zero. The multipliers of the contracts' constraints are then the MW. A mean
    may leave zero at a charge, which is the farthest that the range lets its multiplier go.
    """
    from scipy.optimize import linprog

    mw: Floats = np.clip(0.0, least, most)  # The rest is found as a change from this.
    cash = cash + mw @ per_mw
    can_move = np.ptp(per_mw, axis=1) > 0
    if not (can_move.any() and np.ptp(cash)):
        return mw
    spreads = per_mw[can_move].std(axis=1)
    contracts = per_mw[can_move] / spreads[:, None]
    units = cash.std() / spreads
    room = np.append((most - mw)[can_move] / units, (mw - least)[can_move] / units)
    is_limited = np.isfinite(room)
    found = linprog(
        np.append((cash - cash.mean()) / cash.std(), room[is_limited]),
        A_ub=np.hstack([np.vstack([contracts, -contracts]), -np.eye(room.size)[:, is_limited]]),
        b_ub=np.full(room.size, _COST_OF_SIZE * cash.size),
        A_eq=[np.append(np.ones(cash.size), np.zeros(is_limited.sum()))],
        b_eq=[cash.size],
        bounds=[(0, 1 / WORST_SHARE)] * cash.size + [(0, None)] * is_limited.sum(),
        method="highs-ipm",  # The simplex method's time grows with the square of the paths.
    )
    _check_found(found.success)
    bought, sold = np.split(-found.ineqlin.marginals, 2)
    mw[can_move] += (bought - sold) * units
    return mw.clip(least, most)


def best_lots(cash: Floats, per_lot: Floats, near: Floats, fewest: Floats, most: Floats) -> Floats:
    """Return the whole lots of each contract. `near` has the best numbers that need not be whole.

    Rounding each would not do, since more swaps make up for fewer caps. Only the worst paths
    matter, so the search starts with those, and takes in any that its answer makes as bad.
    """
    start = near.round().clip(fewest, most)
    cash = cash + start @ per_lot
    is_free = (np.ptp(per_lot, axis=1) > 0) & (np.ptp(cash) > 0)
    down = np.maximum(fewest - start, -_LOTS_AWAY * is_free)
    up = np.minimum(most - start, _LOTS_AWAY * is_free)
    is_taken = np.zeros(cash.size, np.bool_)
    unit = max(cash.std(), *per_lot.std(axis=1))
    change = np.zeros(start.size)
    while is_free.any():
        hedged = cash + change @ per_lot
        is_worst = hedged <= np.quantile(hedged, WORST_SHARE, method="higher")
        if is_taken[is_worst].all():
            break
        is_taken |= hedged <= np.quantile(hedged, 2 * WORST_SHARE, method="higher")
        centred = (cash[is_taken] - cash.mean()) / unit
        change = _best_change(centred, per_lot[:, is_taken] / unit, cash.size, down, up)
    return np.asarray(start + change)


def _best_change(cash: Floats, per_lot: Floats, paths: int, down: Floats, up: Floats) -> Floats:
    """Solve Rockafellar and Uryasev's programme, on the worst of so many `paths`.

    Its unknowns are the lots, a level of cash, and how far each path falls below that level.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    lots, taken = per_lot.shape
    over_level = sparse.hstack([per_lot.T, -np.ones((taken, 1)), sparse.eye(taken)])
    found = milp(
        np.concatenate([np.zeros(lots), [-1], np.full(taken, 1 / (WORST_SHARE * paths))]),
        integrality=np.arange(lots + 1 + taken) < lots,
        bounds=Bounds(
            np.concatenate([down, [-np.inf], np.zeros(taken)]),
            np.append(up, np.full(1 + taken, np.inf)),
        ),
        constraints=LinearConstraint(over_level, -cash),
    )
    _check_found(found.success)
    return np.asarray(found.x[:lots].round())


def _check_found(is_found: bool) -> None:
    if not is_found:
        raise DataError("no hedge is best on these paths; ask for more ", Option("paths"))
