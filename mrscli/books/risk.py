"""A book's risk on an outlook's paths: each period's cash, its shortfall and its best hedge."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.books.hedges import CONTRACTS, WORST_SHARE, HedgeRules, Size, shortfall, size_hedge
from mrscli.books.holdings import Holding
from mrscli.books.outcomes import Outcome, path_outcomes
from mrscli.books.positions import HEDGE, KINDS, TOTAL, UNHEDGED, Position, PositionKind
from mrscli.books.totals import Energy, net_energy, worst_week
from mrscli.errors import Option, listed, printable
from mrscli.market.contracts import Quote
from mrscli.market.history import History
from mrscli.market.measures import USUAL_STRIKE, cap_at
from mrscli.notes import Kind, note, warn
from mrscli.outlooks.outlook import RegionPaths, summarise
from mrscli.series import BASE, Floats

CENT = 0.01
PATHS_PER_CONTRACT = 100
"""With fewer, a hedge is fitted to a handful of worst paths, which cannot show its range."""
_MEASURES = dict(zip(CONTRACTS, (BASE, cap_at(USUAL_STRIKE).name), strict=True))
_ONE_MW = [Position(name=f"{HEDGE}{name}", kind=KINDS[name]) for name in CONTRACTS]
"""The contracts that a hedge is made of, at no price."""


class Line(NamedTuple):
    """A row of the table: a position, a hedge or a total."""

    position: str
    period: str
    region: str
    known_days: int
    energy: Energy
    cash: Floats
    worst_week: float
    # A hedge has these too.
    size: Size = Size(np.nan, np.nan, np.nan)
    premium: float = np.nan
    mw_replaced: float = np.nan  # How much larger it would be without the book's batteries.


class _Tally:
    """Adds up one period's outcomes as they come, so that each one's days need not be kept."""

    def __init__(self, period: str, known_days: int, paths: int) -> None:
        self.period = period
        self.known_days = known_days
        self.cash = np.zeros(paths)
        self._daily_cash = np.zeros((1, 1))
        self._kinds: list[PositionKind] = []
        self._energy: list[Energy] = []

    def add(self, outcome: Outcome) -> Line:
        self.cash = self.cash + outcome.cash
        self._daily_cash = self._daily_cash + outcome.daily_cash
        self._kinds.append(outcome.position.kind)
        self._energy.append(outcome.energy)
        names = outcome.position.name, self.period, outcome.region
        week = _worst_week_quantile(outcome.daily_cash)
        return Line(*names, outcome.known_days, outcome.energy, outcome.cash, week)

    def total(self, name: str) -> Line:
        mwh, at_spot = np.reshape(self._energy, (-1, 2)).T
        energy = net_energy(self._kinds, mwh, at_spot)
        week = _worst_week_quantile(self._daily_cash)
        return Line(name, self.period, "", self.known_days, energy, self.cash, week)


def _worst_week_quantile(daily_cash: Floats) -> float:
    return float(np.quantile(worst_week(daily_cash), WORST_SHARE))


@dataclass(frozen=True, eq=False)
class PeriodRisk:
    period: str
    positions: Sequence[Line]
    contracts: Sequence[Outcome]  # 1 MW of swap and of cap at no price, in the positions' regions.
    unhedged: Line
    hedges: Sequence[Line] | None
    total: Line

    def lines(self) -> list[Line]:
        if self.hedges is None:
            return [*self.positions, self.total]
        return [*self.positions, self.unhedged, *self.hedges, self.total]


@dataclass(frozen=True, eq=False)
class BookRisk:
    periods: Sequence[PeriodRisk]
    last_day: pd.Timestamp  # The last whole day of the prices.
    names_regions: bool  # Whether hedges in several regions must be told apart.
    measures: Sequence[str]  # Those of the outlook, with any that were quoted.
    is_quoted: bool

    def table(self, quantiles: Sequence[float]) -> pd.DataFrame:
        lines = [line for period in self.periods for line in period.lines()]
        cash = np.array([line.cash for line in lines])
        sizes = pd.DataFrame([line.size for line in lines])
        is_hedged = self.periods[0].hedges is not None
        table = pd.DataFrame(lines)[["position", "period", "known_days"]]
        table["mwh"] = [line.energy.mwh for line in lines]
        table["price"] = [line.energy.price for line in lines]
        table = table.join(summarise(cash, quantiles))
        table["shortfall"] = list(map(shortfall, cash))
        if self.names_regions:
            table["region"] = [line.region for line in lines]
        if is_hedged:
            table = table.join(sizes)
        table["at_risk"] = table["mean"] - np.quantile(cash, WORST_SHARE, axis=1)
        table["worst_week"] = [line.worst_week for line in lines]
        if is_hedged:
            table["premium"] = [line.premium for line in lines]
        replaced = [line.mw_replaced for line in lines]
        if not np.isnan(replaced).all():
            table["mw_replaced"] = replaced
        return table

    def totals(self) -> Iterator[pd.DataFrame]:
        """Yield `position`, `period`, `path` and `cash`, for each row of the table in turn."""
        for period in self.periods:
            for line in period.lines():
                names = {"position": line.position, "period": line.period}
                paths = {"path": np.arange(line.cash.size), "cash": line.cash}
                piece = pd.DataFrame(names | paths)
                yield piece.assign(region=line.region) if self.names_regions else piece


def book_risk(
    positions: Sequence[Position],
    holdings: Iterable[Holding],
    regions: Sequence[RegionPaths],
    histories: Sequence[History],
    rules: HedgeRules | None,
    with_contracts: bool,
) -> BookRisk:
    """Return the book's risk, hedged if there are `rules`. `holdings` are of the `positions`.

    `with_contracts` settles each region's swap and cap too, as a hedge does.
    """
    if with_contracts or rules:
        holdings = chain(holdings, _contracts_in(histories))
    tallies = {
        period: _Tally(period, _known_days(regions, period), regions[0].paths)
        for period in dict.fromkeys(each.period for each in regions[0].contracts)
    }
    lines, one_mw = [], []
    for outcome in path_outcomes(holdings, regions, histories):
        if outcome.position in _ONE_MW:
            one_mw.append(outcome)
        else:
            lines.append(tallies[outcome.period].add(outcome))
    order = {position.name: n for n, position in enumerate(positions)}
    lines.sort(key=lambda line: order[line.position])
    in_force = {line.position for line in lines}
    if idle := [name for name in order if name not in in_force]:
        note(f"Not in force in these periods: {listed(idle)}.", kind=Kind.NOTABLE)

    periods = []
    batteries = {position.name for position in positions if position.battery}
    quotes = [each.quote for region in regions for each in region.quoted]
    for period, tally in tallies.items():
        own = [line for line in lines if line.period == period]
        held_in = {line.region for line in own}
        contracts = [each for each in one_mw if each.period == period and each.region in held_in]
        unhedged = tally.total(UNHEDGED)
        hedges = None
        if rules:
            battery_cash = [line.cash for line in own if line.position in batteries]
            hedges = _add_hedges(
                tally, contracts, battery_cash, quotes, rules, regions[0].simulation.seed
            )
        periods.append(PeriodRisk(period, own, contracts, unhedged, hedges, tally.total(TOTAL)))
    return BookRisk(
        periods=periods,
        last_day=regions[0].simulation.past.days[-1],
        names_regions=bool(rules) and len(regions) > 1,
        measures=[contract.measure.name for contract in regions[0].contracts],
        is_quoted=bool(quotes),
    )


def _contracts_in(histories: Sequence[History]) -> Iterator[Holding]:
    for history in histories:
        for contract in _ONE_MW:
            if history.has_intervals or not contract.needs_intervals:
                yield Holding(contract, history)


def _known_days(regions: Sequence[RegionPaths], period: str) -> int:
    return min(
        next(each.known_days for each in region.contracts if each.period == period)
        for region in regions
    )


def _add_hedges(
    tally: _Tally,
    contracts: Sequence[Outcome],
    battery_cash: Sequence[Floats],
    quotes: Sequence[Quote],
    rules: HedgeRules,
    seed: int,
) -> list[Line]:
    """Size the `contracts`, which are the outcomes of `_ONE_MW` in one period, and buy them.

    `battery_cash` has each battery's, which is in the tally already.
    """
    if not contracts:
        return []
    prices, are_quoted = zip(*(_price(each, quotes) for each in contracts), strict=True)
    per_mw = [_bought(each, 1, price).cash for each, price in zip(contracts, prices, strict=True)]
    ranges = [rules.range_of(each.region, each.position.kind.name) for each in contracts]
    sizes = size_hedge(tally.cash, np.array(per_mw), ranges, rules.lot, seed)
    if np.ptp(tally.cash) and tally.cash.size < PATHS_PER_CONTRACT * len(contracts):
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
    note(printable(f"Hedged {tally.period} at {', '.join(offers)}{basis}."), kind=Kind.NOTABLE)
    replaced = [np.nan] * len(sizes)
    if battery_cash:
        others = tally.cash - np.sum(battery_cash, axis=0)
        without = size_hedge(others, np.array(per_mw), ranges, rules.lot, seed)
        replaced = [round(old.mw - new.mw, 9) for old, new in zip(without, sizes, strict=True)]
    return [
        tally.add(_bought(each, size.mw, price))._replace(size=size, premium=price, mw_replaced=mw)
        for each, size, price, mw in zip(contracts, sizes, prices, replaced, strict=True)
    ]


def _bought(one_mw: Outcome, mw: float, price: float) -> Outcome:
    daily_cash = one_mw.daily_cash - price * one_mw.daily_mwh
    if (is_ahead := one_mw.is_ahead).any():
        # A contract that is bought today cannot mend a week that has passed. What those days
        # made is in its price, and so falls on the days ahead.
        passed = daily_cash[:, ~is_ahead].sum(axis=1, keepdims=True)
        daily_cash = is_ahead * (daily_cash + passed / is_ahead.sum())
    return one_mw._replace(
        daily_mwh=mw * one_mw.daily_mwh,
        at_spot=mw * one_mw.at_spot,
        cash=mw * (one_mw.cash - price * one_mw.energy.mwh) + 0.0,  # Never minus zero.
        daily_cash=mw * daily_cash + 0.0,
    )


def _price(contract: Outcome, quotes: Sequence[Quote]) -> tuple[float, bool]:
    """Return a contract's quote or else the paths' mean, and whether it is the quote.

    A quote that shorter ones overrode is not used, since the hedge would bet on the difference.
    """
    mean = float(contract.per_mwh.mean())
    wanted = (contract.region, contract.period, _MEASURES[contract.position.kind.name])
    met = [q.price for q in quotes if q.contract == wanted and abs(q.price - mean) < CENT]
    return (met[0], True) if met else (mean, False)
