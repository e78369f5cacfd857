"""An outlook: from what was asked for to each region's paths, and those paths as tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from mrscli.errors import check_range, listed
from mrscli.forecasts.forecast import check_quantiles, quantile_name
from mrscli.market.calendars import OwnHolidays
from mrscli.market.contracts import Quote, period_label
from mrscli.market.history import History
from mrscli.market.past_days import MOST_DAYS, read_past, shared_last_day
from mrscli.notes import Kind, about, note, warn
from mrscli.options.questions import QUANTILES, PathOptions
from mrscli.outlooks.periods import (
    Contract,
    choose_measures,
    choose_periods,
    region_contracts,
    track_record_caveat,
)
from mrscli.outlooks.quotes import (
    Quoted,
    centre_on_quotes,
    follow_forecast,
    gather_quotes,
    open_quotes,
)
from mrscli.outlooks.simulation import Moves, PricedDays, Simulation, check_past
from mrscli.series import Floats

MOST_PATHS = 10**7
ROWS_AT_ONCE = 2**19
_NAMES = ["region", "period", "measure"]


@dataclass(frozen=True)
class Request:
    """What an outlook is asked for."""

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


@dataclass(frozen=True, eq=False)
class RegionPaths:
    """One region's paths, centred on its quotes when they are first needed."""

    simulation: Simulation
    contracts: Sequence[Contract]
    quoted: Sequence[Quoted]
    paths: int

    @property
    def name(self) -> str:
        return self.simulation.past.region

    @property
    def days(self) -> range:
        """From the first day ahead to the end of the last contract."""
        return range(max(each.ahead.stop for each in self.contracts))

    @property
    def first_day(self) -> pd.Timestamp:
        return self.simulation.timetable.days[0]

    @property
    def times(self) -> pd.DatetimeIndex:
        timetable = self.simulation.timetable
        return timetable.times[timetable.intervals(self.days)]

    @cached_property
    def _unquoted(self) -> Moves:
        return follow_forecast(self.simulation)

    @cached_property
    def moves(self) -> Moves:
        return centre_on_quotes(self.simulation, self.quoted, self._unquoted, self.paths)

    @cached_property
    def settlements(self) -> Floats:
        return self.simulation.settle(self.contracts, self.moves, self.paths)

    def own_view(self) -> pd.DataFrame:
        """Return each contract's mean without the quotes, and where its quote lies among those."""
        values = self.settlements
        if self.quoted:
            values = self.simulation.settle(self.contracts, self._unquoted, self.paths)
        quotes = {each.quote.contract: each.quote.price for each in self.quoted}
        names = [(self.name, each.period, each.measure.name) for each in self.contracts]
        prices = np.array([quotes.get(name, np.nan) for name in names])
        under = (values < prices[:, None]).mean(axis=1)
        levels = np.where(np.isnan(prices), np.nan, under)
        return pd.DataFrame({"own_mean": path_means(values), "quote_level": levels})

    def intervals(self, at_once: int) -> Iterator[tuple[Floats, Floats]]:
        """Yield the prices and the demand of a few paths, with a column for each of `times`."""
        priced = PricedDays(self.simulation, self.days, self.moves)
        for draws, prices in priced.pieces(self.paths, at_once):
            yield prices, priced.demand(draws)

    def periods(self) -> "pd.Categorical[str]":
        """Return the first period that holds each of `times`. It is missing if none does."""
        spans = {each.period: each.ahead for each in self.contracts}
        of_day = np.full(len(self.days), -1)
        for code, span in reversed(list(enumerate(spans.values()))):
            of_day[span] = code
        day = self.simulation.timetable.day[: len(self.times)]
        return pd.Categorical.from_codes(of_day[day], pd.Index(list(spans)))


@dataclass(frozen=True, eq=False)
class OutlookPaths:
    """The paths behind an outlook. Each is one future for all the regions.

    Example:
        >>> paths = mrscli.read("data/sample").outlook_paths("2020-01", paths=10)
        >>> len(paths.totals()), sum(len(piece) for piece in paths.scenarios())
        (20, 14880)
    """

    _regions: Sequence[RegionPaths] = field(repr=False)

    @property
    def first_day(self) -> pd.Timestamp:
        """The first day that is simulated, in whole or in part."""
        return self._regions[0].first_day

    @property
    def last_day(self) -> pd.Timestamp:
        """The last day that is simulated. If all the periods have ended, it is before the first."""
        return self.first_day + pd.Timedelta(days=len(self._regions[0].days) - 1)

    @property
    def scenario_rows(self) -> int:
        """How many rows `scenarios` gives in all."""
        return sum(len(region.times) * region.paths for region in self._regions)

    def quotes(self) -> pd.DataFrame:
        """Return `region`, `period`, `measure` and `price`: the quotes that bear on the paths."""
        quotes = [each.quote for region in self._regions for each in region.quoted]
        rows = [(*quote.contract, quote.price) for quote in quotes]
        return pd.DataFrame(rows, columns=[*_NAMES, "price"]).astype({"price": float})

    def table(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """Return the table of `Market.outlook`."""
        levels = check_quantiles(quantiles)
        known = [each.known_days for region in self._regions for each in region.contracts]
        table = self._names().assign(known_days=known)
        table = table.join(summarise(self._values, levels.tolist()))
        is_quoted = any(region.quoted for region in self._regions)
        return table.join(self._own_views) if is_quoted else table

    def totals(self) -> pd.DataFrame:
        """Return `region`, `period`, `measure`, `path` and `value`: what each path settles at."""
        contracts, paths = self._values.shape
        table = self._names().iloc[np.arange(contracts).repeat(paths)].reset_index(drop=True)
        return table.assign(path=np.tile(np.arange(paths), contracts), value=self._values.ravel())

    def scenarios(self) -> Iterator[pd.DataFrame]:
        """Yield `path`, `region`, `time`, `price`, `demand` and `period`, a few paths at a time.

        They run from `first_day` to `last_day`, and a `time` is the start of its interval.
        """
        one_path = self._one_path()
        if one_path.empty:
            yield _with_values(one_path, 0, np.zeros((1, 0)), np.zeros((1, 0)))
            return
        at_once = max(ROWS_AT_ONCE // len(one_path), 1)
        done = 0
        for by_region in zip(*(each.intervals(at_once) for each in self._regions), strict=True):
            price, demand = map(np.hstack, zip(*by_region, strict=True))
            yield _with_values(one_path, done, price, demand)
            done += len(price)

    def _one_path(self) -> pd.DataFrame:
        """Return the columns that every path's rows share."""
        first, *others = self._regions
        codes = np.arange(len(self._regions)).repeat([len(each.times) for each in self._regions])
        names = pd.Index([each.name for each in self._regions])
        return pd.DataFrame(
            {
                "region": pd.Categorical.from_codes(codes, names),
                "time": first.times.append([each.times for each in others]),
                "period": union_categoricals([each.periods() for each in self._regions]),
            }
        )

    @cached_property
    def _values(self) -> Floats:
        return np.vstack([region.settlements for region in self._regions])

    @cached_property
    def _own_views(self) -> pd.DataFrame:
        return pd.concat([region.own_view() for region in self._regions], ignore_index=True)

    def _names(self) -> pd.DataFrame:
        rows = [
            (region.name, each.period, each.measure.name)
            for region in self._regions
            for each in region.contracts
        ]
        return pd.DataFrame(rows, columns=_NAMES)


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
    """Return each region's paths. `others` were read and need none, but a quote may name them."""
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
        past = read_past(history, last_day, MOST_DAYS)
        with about(name if len(histories) > 1 else None):
            check_past(past)
            past.tell_of_limits()
        simulation = Simulation(past, horizon, request.seed)
        regions.append(RegionPaths(simulation, contracts, quoted, request.paths))
    _tell_of_caveats(histories, regions)
    return regions


def _periods_of(curve: Sequence[Quote]) -> list[str]:
    """Return the curve's periods by their ends, so that a quarter comes after its months."""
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


def _tell_of_caveats(histories: Sequence[History], regions: Sequence[RegionPaths]) -> None:
    pairs = list(zip(histories, regions, strict=True))
    contracts = regions[0].contracts
    if any(0 in contract.ahead for contract in contracts):
        paid = [history for history, region in pairs if region.simulation.past.paid]
        for time in dict.fromkeys(history.last_time for history in paid):
            names = listed(history.label for history in paid if history.last_time == time)
            account = f"every price up to {time} counts as paid, and only the rest is simulated"
            note(f"{names}: {account}.", kind=Kind.ROUTINE)
    with_gaps = (
        f"{history.label} {contract.period}"
        for history, region in pairs
        for contract in region.contracts
        if contract.has_gaps
    )
    if names := listed(dict.fromkeys(with_gaps), 5):
        warn(f"a few intervals are missing from {names}, whose figures leave them out")
    if caveat := track_record_caveat(contracts):
        note(caveat)


def path_means(values: Floats) -> Floats:
    """Averaging differences from the first path keeps a settled period's value exact."""
    first = values[:, 0]
    return np.asarray(first + (values - first[:, None]).mean(axis=1))


def summarise(values: Floats, levels: Sequence[float]) -> pd.DataFrame:
    """Return the `mean` and the quantiles of each row of `values`, which has a column a path."""
    table = pd.DataFrame({"mean": path_means(values)})
    table[[quantile_name(level) for level in levels]] = np.quantile(values, levels, 1).T
    return table


def _with_values(one_path: pd.DataFrame, first: int, price: Floats, demand: Floats) -> pd.DataFrame:
    """`price` and `demand` have a row a path. The paths are numbered from `first`."""
    paths, rows = price.shape
    table = one_path.iloc[np.tile(np.arange(rows), paths)].reset_index(drop=True)
    table["path"] = np.arange(first, first + paths).repeat(rows)
    table["price"] = price.ravel()
    table["demand"] = demand.ravel()
    return table[["path", "region", "time", "price", "demand", "period"]]
