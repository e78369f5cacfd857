"""A book on an outlook's paths: each period's cash, with the hedge that suits it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.books.hedges import ONE_MW, Hedge, choose_hedges
from mrscli.books.holdings import Holding
from mrscli.books.outcomes import Outcome, region_outcomes
from mrscli.books.positions import TOTAL, UNHEDGED
from mrscli.books.record import tell_of_record
from mrscli.books.shortfall import shortfall
from mrscli.books.totals import Energy, net_energy
from mrscli.market.problems import listed
from mrscli.notes import Kind, note
from mrscli.outlooks.paths import summarise
from mrscli.outlooks.region_paths import RegionPaths


class Line(NamedTuple):
    """A row of the table: a position, a hedge or a total."""

    name: str
    region: str
    known_days: int
    energy: Energy
    cash: Floats
    mw: float = np.nan


@dataclass(frozen=True, eq=False)
class PeriodRisk:
    period: str
    known_days: int
    paths: int
    positions: Sequence[Outcome]
    contracts: Sequence[Outcome]  # 1 MW of swap and of cap at no price, in the positions' regions.
    hedges: Sequence[Hedge] | None = None

    @property
    def unhedged(self) -> Line:
        return self._total(UNHEDGED, self.positions)

    @property
    def outcomes(self) -> list[Outcome]:
        return [*self.positions, *(each.outcome for each in self.hedges or ())]

    @property
    def total(self) -> Line:
        return self._total(TOTAL, self.outcomes)

    def lines(self) -> list[Line]:
        lines = list(map(_line, self.positions))
        if self.hedges is not None:
            lines.append(self.unhedged)
            lines += [_line(each.outcome)._replace(mw=each.mw) for each in self.hedges]
        return [*lines, self.total]

    def _total(self, name: str, outcomes: Sequence[Outcome]) -> Line:
        energy = net_energy([(each.position.kind, each.energy) for each in outcomes])
        cash = sum((each.cash for each in outcomes), np.zeros(self.paths))
        return Line(name, "", self.known_days, energy, cash)


@dataclass(frozen=True, eq=False)
class BookRisk:
    periods: Sequence[PeriodRisk]
    last_day: pd.Timestamp  # The last whole day of the prices.
    names_regions: bool  # Whether hedges in several regions must be told apart.
    measures: Sequence[str]  # Those of the outlook, with any that were quoted.
    is_quoted: bool

    def table(self, quantiles: Sequence[float]) -> pd.DataFrame:
        names, lines = self._lines()
        table = names[["position", "period"]].assign(
            known_days=[line.known_days for line in lines],
            mwh=[line.energy.mwh for line in lines],
            price=[line.energy.price for line in lines],
        )
        table = table.join(summarise(np.array([line.cash for line in lines]), quantiles))
        table["shortfall"] = [shortfall(line.cash) for line in lines]
        table = table.join(names.filter(["region"]))
        is_hedged = self.periods[0].hedges is not None
        return table.assign(mw=[line.mw for line in lines]) if is_hedged else table

    def totals(self) -> Iterator[pd.DataFrame]:
        """Yield `position`, `period`, `path` and `cash`, for each row of the table in turn."""
        names, lines = self._lines()
        for named, line in zip(names.to_dict("records"), lines, strict=True):
            piece = pd.DataFrame({"path": np.arange(line.cash.size), "cash": line.cash})
            piece = piece.assign(**{str(name): text for name, text in named.items()})
            yield piece.filter(["position", "period", "path", "cash", "region"])

    def _lines(self) -> tuple[pd.DataFrame, list[Line]]:
        pairs = [(own.period, line) for own in self.periods for line in own.lines()]
        rows = [(line.name, period, line.region) for period, line in pairs]
        names = pd.DataFrame(rows, columns=["position", "period", "region"])
        if not self.names_regions:
            names = names.drop(columns="region")
        return names, [line for _, line in pairs]


def _line(outcome: Outcome) -> Line:
    position, region, _, known_days, energy, cash = outcome
    return Line(position.name, region, known_days, energy, cash)


def book_risk(
    holdings: Sequence[Holding], regions: Sequence[RegionPaths], hedge: bool, with_contracts: bool
) -> BookRisk:
    """`with_contracts` settles each region's swap and cap too, which a hedge always needs."""
    with_contracts = with_contracts or hedge
    outcomes = [
        outcome
        for region in regions
        for outcome in region_outcomes(_held_in(region, holdings, with_contracts), region)
    ]
    order = {holding.position: n for n, holding in enumerate(holdings)}
    held = [each for each in outcomes if each.position in order]
    held.sort(key=lambda each: order[each.position])
    one_mw = [each for each in outcomes if each.position in ONE_MW]
    in_force = {each.position for each in held}
    if idle := [position.name for position in order if position not in in_force]:
        note(f"Not in force in these periods: {listed(idle)}.", kind=Kind.ROUTINE)

    periods = []
    quotes = [each.quote for region in regions for each in region.quoted]
    for period in regions[0].period_names:
        positions = [each for each in held if each.period == period]
        own = {(each.region, period) for each in positions}
        contracts = [each for each in one_mw if (each.region, each.period) in own]
        known_days = min(region.known_days(period) for region in regions)
        risk = PeriodRisk(period, known_days, regions[0].paths, positions, contracts)
        if hedge:
            risk = replace(risk, hedges=choose_hedges(risk.unhedged.cash, contracts, quotes))
        tell_of_record(risk.outcomes)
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
    contracts = [each for each in ONE_MW if each.kind.is_energy or history.has_intervals]
    return [*own, *(Holding(each, history) for each in contracts if with_contracts)]
