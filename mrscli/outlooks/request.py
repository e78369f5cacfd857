"""From each region's history and what was asked for, to paths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mrscli.market.history import History
from mrscli.market.measures.own_holidays import OwnHolidays
from mrscli.market.price_limits import check_price_limits
from mrscli.market.problems import listed
from mrscli.notes import about, note, warn
from mrscli.outlooks.contracts import choose_measures, choose_periods, days_ahead, region_contracts
from mrscli.outlooks.past import read_pasts
from mrscli.outlooks.paths import OutlookPaths
from mrscli.outlooks.quotes import quoted_measures
from mrscli.outlooks.simulation import PATHS, Simulation


@dataclass(frozen=True)
class Request:
    periods: Sequence[str] = ()
    measures: Sequence[str] = ()
    paths: int = PATHS
    seed: int = 0
    quotes: Mapping[str, float] = field(default_factory=dict)
    price_floor: float | None = None
    price_cap: float | None = None
    settles_first_period_only: bool = False
    """The paths still run through all the periods, since their length changes the draws."""

    def __post_init__(self) -> None:
        check_price_limits(self.price_floor, self.price_cap)


def draw_outlook(
    histories: Sequence[History], request: Request, holidays: OwnHolidays | None
) -> OutlookPaths:
    asked = [measure.name for measure in choose_measures(request.measures, histories)]
    measures = choose_measures([*asked, *quoted_measures(request.quotes)], histories)
    needs_demand = any(measure.needs_demand for measure in measures)
    pasts = read_pasts(histories, needs_demand, request.price_floor, request.price_cap)
    last_day = pasts[0].days[-1]
    periods = choose_periods(request.periods, last_day)
    horizon = max(1, *(days_ahead(period, last_day).stop for period in periods))
    if request.settles_first_period_only:
        periods = periods[:1]
    contracts = [
        contract
        for region, history in enumerate(histories)
        for contract in region_contracts(region, history, periods, measures, holidays, last_day)
    ]
    recent = [past.before(len(past.days)) for past in pasts]
    simulation = Simulation(recent, horizon, request.paths, request.seed)

    for past in recent:
        with about(past.region if len(recent) > 1 else None):
            past.limits.tell_of_shown(past.price[past.is_known])
    if any(0 in contract.ahead for contract in contracts):
        _tell_of_paid([each for each, past in zip(histories, pasts, strict=True) if past.paid])
    holed = (
        f"{histories[each.region].label} {each.period}" for each in contracts if each.has_holes
    )
    if names := listed(dict.fromkeys(holed), 5):
        warn(f"a few intervals are missing from {names}, which count without them")
    if len(histories) * len(periods) > 1 and any("/" not in name for name in request.quotes):
        warn("one quote moves every region and period; to move one, write as in SA1/2025Q3/base")
    return OutlookPaths(simulation, contracts, request.quotes)


def _tell_of_paid(unfinished: Sequence[History]) -> None:
    """Give one note for all the regions whose prices stop at the same time."""
    for time in dict.fromkeys(history.last_time for history in unfinished):
        names = listed(history.label for history in unfinished if history.last_time == time)
        note(f"{names}: every price up to {time} counts as paid, and only the rest is simulated.")
