"""Moving paths so that their means are the market's own prices."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mrscli.aliases import Floats
from mrscli.errors import Option, UsageError
from mrscli.market.measures.definitions import find_measure
from mrscli.market.tables.names import same_region
from mrscli.outlooks.pricing import Move
from mrscli.outlooks.simulation import Contract, Simulation

QUOTE = Option("quote")
CLOSE_ENOUGH = 1e-5
_BOUNDS = {"level": (-6.0, 6.0), "payout": (-20.0, 8.0)}

Quoted = list[tuple[Contract, float]]


def quoted_measures(quotes: Mapping[str, float]) -> list[str]:
    return [name.rpartition("/")[2] for name in quotes]


def centre_on_quotes(
    simulation: Simulation, contracts: Sequence[Contract], quotes: Mapping[str, float]
) -> None:
    """Meet the quotes of short periods first. A longer one then moves only its other days."""
    prices = _quoted_prices(simulation, contracts, quotes)
    by_period: dict[tuple[int, str], Quoted] = {}
    for n in sorted(prices, key=lambda n: len(contracts[n].ahead)):
        own = by_period.setdefault((contracts[n].region, contracts[n].period), [])
        own.append((contracts[n], prices[n]))
    moved: set[tuple[int, int]] = set()
    for (region, _), quoted in by_period.items():
        days = [day for day in quoted[0][0].ahead if (region, day) not in moved]
        _meet(simulation, quoted, days)
        moved.update((region, day) for day in days)


def _quoted_prices(
    simulation: Simulation, contracts: Sequence[Contract], quotes: Mapping[str, float]
) -> dict[int, float]:
    """Return each quoted contract's price, by its position. The more exact name holds."""
    names_of: dict[int, list[str]] = {}
    for name in sorted(quotes, key=_exactness):
        for n in _contracts_named(name, simulation, contracts):
            names_of.setdefault(n, []).append(name)
    for *others, last in names_of.values():
        for name in others:
            if _exactness(name) == _exactness(last) and quotes[name] != quotes[last]:
                both = f"{name}={quotes[name]:g} and {last}={quotes[last]:g}"
                raise UsageError(QUOTE, f" gives two prices for one contract, {both}; keep one")
    return {n: quotes[names[-1]] for n, names in names_of.items()}


def _exactness(name: str) -> int:
    return name.count("/")


def _contracts_named(name: str, simulation: Simulation, contracts: Sequence[Contract]) -> list[int]:
    """A name is a measure, after any region and period that it is limited to: SA1/2025Q3/base."""
    *limits, measure = name.split("/")

    def is_named(contract: Contract, limit: str) -> bool:
        region = simulation.pricings[contract.region].past.region
        return limit.upper() == contract.period or same_region(limit.upper(), region)

    named = [
        n
        for n, contract in enumerate(contracts)
        if contract.measure.name == find_measure(measure).name
        and all(is_named(contract, limit.strip()) for limit in limits)
    ]
    if not named:
        problem = f" {name!r} names no region and period of this outlook; write SA1/2025Q3/base"
        raise UsageError(QUOTE, problem)
    return named


def _meet(simulation: Simulation, quoted: Quoted, days: Sequence[int]) -> None:
    from scipy.optimize import least_squares

    contracts = [contract for contract, _ in quoted]
    prices = np.array([price for _, price in quoted])
    pricing = simulation.pricings[contracts[0].region]
    place = f"{pricing.past.region} {contracts[0].period}".strip()
    factors = ["level" if each.measure.strike is None else "payout" for each in contracts]
    if len(set(factors)) < len(factors) or any(each.measure.is_share for each in contracts):
        raise UsageError(QUOTE, f" takes one price and one cap at most for {place}")
    if not days:
        raise UsageError(QUOTE, f" cannot move {place}: all its days are known, or have quotes")
    if not np.isfinite(prices).all():
        raise UsageError(QUOTE, " must be a price, as in base=95")
    strikes = [each.measure.strike for each in contracts if each.measure.strike is not None]
    unit = float(np.abs(prices).max() or np.nanmax(pricing.ceiling))

    def means(logs: Floats) -> Floats:
        move = Move(strike=min(strikes, default=math.inf), **dict(zip(factors, logs, strict=True)))
        for day in days:
            pricing.moves[day] = move
        return np.asarray(simulation.settle(contracts).mean(axis=1))

    bounds = np.transpose([_BOUNDS[factor] for factor in factors])
    start = np.zeros(len(factors))

    def misses(logs: Floats) -> Floats:
        shares = (means(logs) - prices) / unit
        is_met = np.abs(shares).max() < CLOSE_ENOUGH / 2
        return np.where(is_met, 0.0, shares)  # Zeros end the search.

    found = least_squares(misses, start, bounds=bounds, method="dogbox", gtol=1e-12, max_nfev=40)
    for contract, price, mean in zip(contracts, prices, means(found.x), strict=True):
        if abs(mean - price) > CLOSE_ENOUGH * unit:
            raise UsageError(
                QUOTE,
                f" {contract.measure.name}={price:g} is out of reach for {place}, given its known "
                f"days, other quotes and the market's limits; the nearest mean is {mean:,.2f}",
            )
