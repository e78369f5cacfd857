"""A book's risk on an outlook's paths: each period's cash, its shortfall and its best hedge."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.books.outcomes import Outcome, region_outcomes
from mrscli.books.positions import HEDGE, KINDS, TOTAL, UNHEDGED, Position
from mrscli.books.valuation import Energy, Holding, net_energy
from mrscli.errors import DataError, Option, listed, printable
from mrscli.market.contracts import Quote
from mrscli.market.measures import USUAL_STRIKE, cap_at
from mrscli.notes import Kind, note, warn
from mrscli.outlooks.outlook import RegionPaths, summarise
from mrscli.series import BASE, Floats

WORST_SHARE = 0.05
"""The shortfall is the mean cash of this share of the paths."""
MOSTLY_HEDGED = 1 / 3
"""A book is mostly hedged below this share of the standard deviation of its profiles alone."""
CENT = 0.01
PATHS_PER_CONTRACT = 100
"""With fewer, a hedge is fitted to a handful of worst paths, and changes with the seed."""
_COST_OF_SIZE = 1e-6
"""A charge on each MW, in standard deviations of its cash. It breaks ties towards small hedges."""
_MEASURES = {"swap": BASE, "cap": cap_at(USUAL_STRIKE).name}
_ONE_MW = [Position(name=f"{HEDGE}{name}", kind=KINDS[name]) for name in _MEASURES]
"""The contracts that a hedge is made of, at no price."""


class Line(NamedTuple):
    """A row of the table: a position, a hedge or a total."""

    position: str
    period: str
    region: str
    known_days: int
    energy: Energy
    cash: Floats
    mw: float = np.nan


def _line(outcome: Outcome) -> Line:
    position, region, period, known_days, energy, cash, mw = outcome
    return Line(position.name, period, region, known_days, energy, cash, mw)


@dataclass(frozen=True, eq=False)
class PeriodRisk:
    period: str
    known_days: int
    paths: int
    positions: Sequence[Outcome]
    contracts: Sequence[Outcome]  # 1 MW of swap and of cap at no price, in the positions' regions.
    hedges: Sequence[Outcome] | None = None

    @property
    def unhedged(self) -> Line:
        return self._total(UNHEDGED, self.positions)

    @property
    def outcomes(self) -> list[Outcome]:
        return [*self.positions, *(self.hedges or ())]

    @property
    def total(self) -> Line:
        return self._total(TOTAL, self.outcomes)

    def lines(self) -> list[Line]:
        lines = list(map(_line, self.positions))
        if self.hedges is not None:
            lines += [self.unhedged, *map(_line, self.hedges)]
        return [*lines, self.total]

    def _total(self, name: str, outcomes: Sequence[Outcome]) -> Line:
        energy = net_energy([(each.position.kind, each.energy) for each in outcomes])
        cash = sum((each.cash for each in outcomes), np.zeros(self.paths))
        return Line(name, self.period, "", self.known_days, energy, cash)


@dataclass(frozen=True, eq=False)
class BookRisk:
    periods: Sequence[PeriodRisk]
    last_day: pd.Timestamp  # The last whole day of the prices.
    names_regions: bool  # Whether hedges in several regions must be told apart.
    measures: Sequence[str]  # Those of the outlook, with any that were quoted.
    is_quoted: bool

    def table(self, quantiles: Sequence[float]) -> pd.DataFrame:
        lines = [line for period in self.periods for line in period.lines()]
        table = pd.DataFrame(lines)[["position", "period", "known_days"]]
        table["mwh"] = [line.energy.mwh for line in lines]
        table["price"] = [line.energy.price for line in lines]
        table = table.join(summarise(np.array([line.cash for line in lines]), quantiles))
        table["shortfall"] = [shortfall(line.cash) for line in lines]
        if self.names_regions:
            table["region"] = [line.region for line in lines]
        if self.periods[0].hedges is not None:
            table["mw"] = [line.mw for line in lines]
        return table

    def totals(self) -> Iterator[pd.DataFrame]:
        """Yield `position`, `period`, `path` and `cash`, for each row of the table in turn."""
        for period in self.periods:
            for line in period.lines():
                names = {"position": line.position, "period": line.period}
                piece = pd.DataFrame({**names, "path": np.arange(period.paths), "cash": line.cash})
                yield piece.assign(region=line.region) if self.names_regions else piece


def book_risk(
    holdings: Sequence[Holding], regions: Sequence[RegionPaths], hedge: bool, with_contracts: bool
) -> BookRisk:
    """Return the book's risk. `with_contracts` settles each region's swap and cap too."""
    with_contracts = with_contracts or hedge
    outcomes = [
        outcome
        for region in regions
        for outcome in region_outcomes(_held_in(region, holdings, with_contracts), region)
    ]
    order = {holding.position: n for n, holding in enumerate(holdings)}
    held = [each for each in outcomes if each.position in order]
    held.sort(key=lambda each: order[each.position])
    one_mw = [each for each in outcomes if each.position in _ONE_MW]
    in_force = {each.position for each in held}
    if idle := [position.name for position in order if position not in in_force]:
        note(f"Not in force in these periods: {listed(idle)}.", kind=Kind.ROUTINE)

    periods = []
    quotes = [each.quote for region in regions for each in region.quoted]
    for period in dict.fromkeys(each.period for each in regions[0].contracts):
        positions = [each for each in held if each.period == period]
        own = {(each.region, period) for each in positions}
        contracts = [each for each in one_mw if (each.region, each.period) in own]
        known_days = min(_known_days(region, period) for region in regions)
        risk = PeriodRisk(period, known_days, regions[0].paths, positions, contracts)
        if hedge:
            risk = replace(risk, hedges=_choose_hedges(risk.unhedged.cash, contracts, quotes))
        _tell_of_known_bias(risk.outcomes)
        periods.append(risk)
    return BookRisk(
        periods=periods,
        last_day=regions[0].simulation.past.days[-1],
        names_regions=hedge and len(regions) > 1,
        measures=[contract.measure.name for contract in regions[0].contracts],
        is_quoted=bool(quotes),
    )


def _held_in(
    region: RegionPaths, holdings: Sequence[Holding], with_contracts: bool
) -> list[Holding]:
    own = [each for each in holdings if (each.history.region or "") == region.name]
    history = own[0].history
    contracts = [each for each in _ONE_MW if each.kind.is_energy or history.has_intervals]
    return [*own, *(Holding(each, history) for each in contracts if with_contracts)]


def _known_days(region: RegionPaths, period: str) -> int:
    return next(each.known_days for each in region.contracts if each.period == period)


def _tell_of_known_bias(outcomes: Sequence[Outcome]) -> None:
    """Say where paths understate one period's risk. `docs/books.md` has the figures."""
    if not outcomes:
        return
    cash = np.array([each.cash for each in outcomes])
    of_profiles = cash[[each.position.kind.has_profile for each in outcomes]]
    is_uncertain = np.ptp(cash, axis=1) > 0
    if (
        is_uncertain.any()
        and cash.sum(axis=0).std() < MOSTLY_HEDGED * of_profiles.sum(axis=0).std()
    ):
        note(
            "Contracts cancel most of this book's price risk, and the paths understate what is "
            "left: in past quarters, a hedged load fell within its 90% band only half the time."
        )
    if len({each.region for each, own in zip(outcomes, is_uncertain, strict=True) if own}) > 1:
        note(
            "Regions move together less in the paths than in the market, so the total "
            "understates the risk of similar positions in several regions, and overstates that of "
            "opposite ones."
        )


def shortfall(cash: Floats) -> float:
    return mean_in_worst(cash, cash)


def mean_in_worst(cash: Floats, values: Floats) -> float:
    """Return the mean of `values` on the paths with the worst `cash`."""
    count = WORST_SHARE * cash.size
    paths = np.argsort(cash, kind="stable")[: math.ceil(round(count, 9))]
    weights = np.minimum(count - np.arange(paths.size), 1) / count  # The last may count in part.
    # Averaging differences from the first path keeps a settled period's value exact.
    return float(values[paths[0]] + weights @ (values[paths] - values[paths[0]]))


def _choose_hedges(
    cash: Floats, contracts: Sequence[Outcome], quotes: Sequence[Quote]
) -> list[Outcome]:
    """Size the `contracts`, which are the outcomes of `_ONE_MW` in one period, all together."""
    if not contracts:
        return []
    prices, are_quoted = zip(*(_price(each, quotes) for each in contracts), strict=True)
    per_mw = [
        each.cash - price * each.energy.mwh for each, price in zip(contracts, prices, strict=True)
    ]
    sizes = best_hedge(cash, np.array(per_mw))
    if sizes.any() and cash.size < PATHS_PER_CONTRACT * len(contracts):
        warn(
            "the hedge is fitted to too few paths to be steady; give ",
            Option("paths", PATHS_PER_CONTRACT * len(contracts)),
            " or more",
        )
    offers = [
        f"{each.region} {each.position.kind.name} {price:z,.2f}".strip()
        + (" (quoted)" if is_quoted else "")
        for each, price, is_quoted in zip(contracts, prices, are_quoted, strict=True)
    ]
    basis = "" if all(are_quoted) else ": the paths' means, unless quoted"
    period = contracts[0].period
    note(printable(f"Hedged {period} at {', '.join(offers)}{basis}."), kind=Kind.ROUTINE)

    hedges = []
    for each, mw, one_mw in zip(contracts, sizes, per_mw, strict=True):
        energy = Energy(mw * each.energy.mwh, mw * each.energy.at_spot)
        own_cash = mw * one_mw + 0.0  # Never minus zero.
        hedges.append(each._replace(energy=energy, cash=own_cash, mw=mw))
    return hedges


def _price(contract: Outcome, quotes: Sequence[Quote]) -> tuple[float, bool]:
    """Return a contract's quote or else the paths' mean, and whether it is the quote.

    A quote that shorter ones overrode is not used, since the hedge would bet on the difference.
    """
    mean = float(contract.per_mwh.mean())
    wanted = (contract.region, contract.period, _MEASURES[contract.position.kind.name])
    met = [q.price for q in quotes if q.contract == wanted and abs(q.price - mean) < CENT]
    return (met[0], True) if met else (mean, False)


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
