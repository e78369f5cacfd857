"""The swaps and caps that make a book's shortfall least."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats
from mrscli.books.outcomes import Outcome
from mrscli.books.positions import HEDGE, KINDS, Position
from mrscli.books.shortfall import WORST_SHARE
from mrscli.books.totals import Energy
from mrscli.days import BASE
from mrscli.errors import DataError, Option, printable
from mrscli.market.curve import Quote
from mrscli.market.measures.definitions import USUAL_STRIKE, cap_at
from mrscli.notes import Kind, note, warn

_MEASURES = {"swap": BASE, "cap": cap_at(USUAL_STRIKE).name}
ONE_MW = [Position(name=f"{HEDGE}{name}", kind=KINDS[name]) for name in _MEASURES]
"""The contracts that a hedge is made of, at no price."""
CENT = 0.01
PATHS_PER_CONTRACT = 100
"""With fewer, a hedge is fitted to a handful of worst paths, and changes with the seed."""
_COST_OF_SIZE = 1e-6
"""A charge on each MW, in standard deviations of its cash. It breaks ties towards small hedges."""


class Hedge(NamedTuple):
    outcome: Outcome
    mw: float
    price: float
    is_quoted: bool


def choose_hedges(
    cash: Floats, contracts: Sequence[Outcome], quotes: Sequence[Quote]
) -> list[Hedge]:
    """`contracts` are the outcomes of `ONE_MW`, in one period. They are chosen together."""
    if not contracts:
        return []
    offers = [_offer(contract, quotes) for contract in contracts]
    sizes = best_hedge(cash, np.array([offer.outcome.cash for offer in offers]))
    if sizes.any() and cash.size < PATHS_PER_CONTRACT * len(contracts):
        warn(
            "the hedge is fitted to too few paths to be steady; give ",
            Option("paths", PATHS_PER_CONTRACT * len(contracts)),
            " or more",
        )
    _tell_of_prices(offers)
    return list(map(_sized, offers, sizes))


def _offer(contract: Outcome, quotes: Sequence[Quote]) -> Hedge:
    """Return 1 MW at its quote, or else at the paths' mean.

    A quote that shorter ones overrode is not used, since the hedge would bet on the difference.
    """
    mean = float(contract.per_mwh.mean())
    wanted = (contract.region, contract.period, _MEASURES[contract.position.kind.name])
    met = [q.price for q in quotes if q.contract == wanted and abs(q.price - mean) < CENT]
    price = met[0] if met else mean
    outcome = contract._replace(cash=contract.cash - price * contract.energy.mwh)
    return Hedge(outcome, 1.0, price, bool(met))


def _sized(offer: Hedge, mw: float) -> Hedge:
    one = offer.outcome
    energy = Energy(mw * one.energy.mwh, mw * one.energy.at_spot)
    cash = mw * one.cash + 0.0  # Never minus zero.
    return offer._replace(outcome=one._replace(energy=energy, cash=cash), mw=mw)


def _tell_of_prices(offers: Sequence[Hedge]) -> None:
    prices = [
        f"{each.outcome.region} {each.outcome.position.kind.name} {each.price:z,.2f}".strip()
        + (" (quoted)" if each.is_quoted else "")
        for each in offers
    ]
    basis = "" if all(each.is_quoted for each in offers) else ": the paths' means, unless quoted"
    period = offers[0].outcome.period
    note(printable(f"Hedged {period} at {', '.join(prices)}{basis}."), kind=Kind.ROUTINE)


def best_hedge(cash: Floats, per_mw: Floats) -> Floats:
    """Return the MW of each contract. `per_mw` has a row of cash for each, with a mean near zero.

    This solves the dual of the usual linear programme for expected shortfall (CVaR). It seeks the
    weights on the paths, each at most 1 / `WORST_SHARE`, that give the lowest mean cash while every
    contract's mean is zero. The multipliers of the contracts' constraints are then the MW.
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
        method="highs-ipm",  # The simplex method's time grows with the square of the paths.
    )
    if not found.success:
        raise DataError("no hedge is best on these paths; ask for more ", Option("paths"))
    bought, sold = np.split(-found.ineqlin.marginals, 2)
    mw[can_move] = (bought - sold) * cash.std() / spreads[can_move]
    return mw + 0.0  # Never minus zero.
