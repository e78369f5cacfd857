"""From each region's history and what was asked for, to paths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from mrscli.errors import check_range
from mrscli.market.curve import Quote
from mrscli.market.history import History
from mrscli.market.measures.own_holidays import OwnHolidays
from mrscli.market.measures.periods import period_label
from mrscli.market.problems import listed
from mrscli.notes import Kind, about, note, warn
from mrscli.options.questions import PathOptions
from mrscli.outlooks.contracts import Contract, choose_measures, choose_periods, region_contracts
from mrscli.outlooks.implied import Quoted
from mrscli.outlooks.past import read_past, shared_last_day
from mrscli.outlooks.paths import OutlookPaths
from mrscli.outlooks.quotes import gather_quotes, open_quotes
from mrscli.outlooks.record import record_caveat
from mrscli.outlooks.region_paths import RegionPaths
from mrscli.outlooks.simulation import MOST_PATHS, Simulation
from mrscli.prediction.level import MOST_DAYS


@dataclass(frozen=True)
class Request:
    periods: Sequence[str] = ()
    measures: Sequence[str] = ()
    paths: int = PathOptions.paths
    seed: int = PathOptions.seed
    quotes: Mapping[str, float] = field(default_factory=dict)
    curve: Sequence[Quote] = ()

    def __post_init__(self) -> None:
        check_range("paths", self.paths, 1, MOST_PATHS)

    def tell_of_paths(self, first_day: pd.Timestamp) -> None:
        note(f"Drew {self.paths:,} paths from {first_day:%Y-%m-%d}.", kind=Kind.ROUTINE)


def draw_outlook(
    histories: Sequence[History], request: Request, holidays: OwnHolidays | None
) -> OutlookPaths:
    return OutlookPaths(draw_regions(histories, request, holidays))


def draw_regions(
    histories: Sequence[History],
    request: Request,
    holidays: OwnHolidays | None,
    others: Sequence[str] = (),
) -> list[RegionPaths]:
    """`others` are regions that were read and need no paths. A quote may still name them."""
    asked = [measure.name for measure in choose_measures(request.measures, histories)]
    last_day = shared_last_day(histories)
    curve = open_quotes(request.curve, last_day)
    periods = choose_periods(request.periods or _periods_of(curve), last_day)
    names = [history.region or "" for history in histories]
    quotes = gather_quotes(request.quotes, curve, names, periods, last_day, others)
    measures = choose_measures([*asked, *(each.measure.name for each in quotes)], histories)

    regions = []
    for history, name in zip(histories, names, strict=True):
        contracts = list(region_contracts(history, periods, measures, holidays, last_day))
        own = [each for each in quotes if each.region == name]
        quoted = _with_contracts(history, own, contracts, holidays, last_day)
        every = [*contracts, *(each.contract for each in quoted)]
        horizon = max(each.ahead.stop for each in every)
        past = read_past(history, MOST_DAYS)
        with about(name if len(histories) > 1 else None):
            past.check_length()
            past.limits.tell_of_shown(past.known_price)
        simulation = Simulation(past, horizon, request.seed)
        regions.append(RegionPaths(simulation, contracts, quoted, request.paths))
    _tell_of(histories, regions)
    return regions


def _periods_of(curve: Sequence[Quote]) -> list[str]:
    """Order them by their ends, so that a quarter comes after its months."""
    periods = [each.period for each in curve]
    periods.sort(key=lambda period: (period.end_time, period.end_time - period.start_time))
    return list(map(period_label, periods))


def _with_contracts(
    history: History,
    quotes: Sequence[Quote],
    made: Sequence[Contract],
    holidays: OwnHolidays | None,
    last_day: pd.Timestamp,
) -> list[Quoted]:
    """A quote may be of a contract that was not asked for, as a month is within a quarter."""
    contracts = {(each.period, each.measure): each for each in made}
    unasked = [
        each for each in quotes if (period_label(each.period), each.measure) not in contracts
    ]
    for measure in dict.fromkeys(each.measure for each in unasked):
        periods = [each.period for each in unasked if each.measure == measure]
        for contract in region_contracts(history, periods, [measure], holidays, last_day):
            contracts[contract.period, measure] = contract
    return [Quoted(each, contracts[period_label(each.period), each.measure]) for each in quotes]


def _tell_of(histories: Sequence[History], regions: Sequence[RegionPaths]) -> None:
    pairs = list(zip(histories, regions, strict=True))
    contracts = regions[0].contracts
    if any(0 in contract.ahead for contract in contracts):
        _tell_of_paid([history for history, region in pairs if region.simulation.past.paid])
    with_gaps = (
        f"{history.label} {contract.period}"
        for history, region in pairs
        for contract in region.contracts
        if contract.has_gaps
    )
    if names := listed(dict.fromkeys(with_gaps), 5):
        warn(f"a few intervals are missing from {names}, whose figures leave them out")
    if caveat := record_caveat(contracts):
        note(caveat)


def _tell_of_paid(unfinished: Sequence[History]) -> None:
    """Give one note for all the regions whose prices stop at the same time."""
    for time in dict.fromkeys(history.last_time for history in unfinished):
        names = listed(history.label for history in unfinished if history.last_time == time)
        note(f"{names}: every price up to {time} counts as paid, and only the rest is simulated.")
