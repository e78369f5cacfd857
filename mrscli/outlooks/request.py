"""From each region's history and what was asked for, to paths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mrscli.market.history import History
from mrscli.market.measures.calendars import OwnHolidays
from mrscli.market.price_limits import check_price_limits
from mrscli.market.problems import listed
from mrscli.outlooks.contracts import choose_measures, choose_periods, region_contracts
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

    def __post_init__(self) -> None:
        check_price_limits(self.price_floor, self.price_cap)


def draw_outlook(
    histories: Sequence[History], request: Request, holidays: OwnHolidays | None
) -> tuple[OutlookPaths, list[str]]:
    """Return the paths, and what their reader should be warned of."""
    asked = [measure.name for measure in choose_measures(request.measures, histories)]
    measures = choose_measures([*asked, *quoted_measures(request.quotes)], histories)
    needs_demand = any(measure.needs_demand for measure in measures)
    pasts = read_pasts(histories, needs_demand, request.price_floor, request.price_cap)
    last_day = pasts[0].days[-1]
    periods = choose_periods(request.periods, last_day)
    contracts = [
        contract
        for region, history in enumerate(histories)
        for contract in region_contracts(region, history, periods, measures, holidays, last_day)
    ]
    horizon = max(1, *(contract.ahead.stop for contract in contracts))
    recent = [past.before(len(past.days)) for past in pasts]
    simulation = Simulation(recent, horizon, request.paths, request.seed)

    cautions = []
    holed = (
        f"{histories[each.region].label} {each.period}" for each in contracts if each.has_holes
    )
    if names := listed(dict.fromkeys(holed), 5):
        cautions.append(f"a few intervals are missing from {names}, which count without them")
    if len(histories) * len(periods) > 1 and any("/" not in name for name in request.quotes):
        cautions.append(
            "one quote moves every region and period; to move one, write as in SA1/2025Q3/base"
        )
    return OutlookPaths(simulation, contracts, request.quotes), cautions
