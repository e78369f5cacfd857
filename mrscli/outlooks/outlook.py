"""The distribution of what each period will settle at."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import MrsWarning
from mrscli.market.files.paths import Sources
from mrscli.market.history import History, read_histories
from mrscli.market.measures.calendars import OwnHolidays, read_holidays
from mrscli.market.options import Holidays, ReadOptions
from mrscli.market.price_limits import check_price_limits
from mrscli.market.prices import warn_of_guesses
from mrscli.outlooks.contracts import choose_measures, choose_periods, region_contracts
from mrscli.outlooks.draws import Draws
from mrscli.outlooks.futures import PATHS, Contract, Futures
from mrscli.outlooks.past import read_pasts
from mrscli.outlooks.quotes import centre_on_quotes, quoted_measures
from mrscli.prediction.forecast import QUANTILES, check_quantiles, quantile_name

ROWS_AT_ONCE = 2**19


@dataclass(frozen=True, eq=False)
class OutlookPaths:
    """The paths behind an outlook. Each is one future for all the regions.

    Example:
        >>> paths = mrscli.outlook_paths("data/sample", period="2020-01", paths=10)
        >>> len(paths.totals()), sum(len(piece) for piece in paths.scenarios())
        (20, 14880)
    """

    _futures: Futures = field(repr=False)
    _contracts: Sequence[Contract] = field(repr=False)
    _quotes: Mapping[str, float] = field(repr=False)

    @property
    def first_day(self) -> pd.Timestamp:
        """The first day that is simulated."""
        return self._futures.days[0]

    @property
    def scenario_rows(self) -> int:
        """How many rows `scenarios` gives in all."""
        times = sum(len(pricing.times) for pricing in self._futures.pricings)
        return times * self._futures.paths * any(each.ahead for each in self._contracts)

    def table(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """Return what `outlook` does."""
        levels = check_quantiles(quantiles)
        first = self._values[:, 0]
        table = self._names().assign(known_days=[each.known_days for each in self._contracts])
        # Taken about the first path, so that a settled period keeps its last digit.
        table["mean"] = first + (self._values - first[:, None]).mean(axis=1)
        table[[quantile_name(level) for level in levels]] = np.quantile(self._values, levels, 1).T
        return table

    def totals(self) -> pd.DataFrame:
        """Return `region`, `period`, `measure`, `path` and `value`: what each path settles at."""
        contracts, paths = self._values.shape
        table = self._names().iloc[np.arange(contracts).repeat(paths)].reset_index(drop=True)
        return table.assign(path=np.tile(np.arange(paths), contracts), value=self._values.ravel())

    def scenarios(self) -> Iterator[pd.DataFrame]:
        """Yield `path`, `region`, `time` and `price`, a few whole paths at a time.

        A `time` is the start of its interval.
        """
        pricings = self._centred.pricings
        times = pricings[0].times.append([pricing.times for pricing in pricings[1:]])
        regions = np.repeat(np.arange(len(pricings)), [len(each.times) for each in pricings])
        names = pd.Index([pricing.past.region for pricing in pricings])
        at_once = max(ROWS_AT_ONCE // len(times), 1)
        done = 0
        for batch in self._centred.batches():
            for first in range(0, len(batch.source), at_once):
                draws = Draws(*(part[first : first + at_once] for part in batch))
                paths = len(draws.source)
                columns = {
                    "path": np.arange(done, done + paths).repeat(len(times)),
                    "region": pd.Categorical.from_codes(np.tile(regions, paths), names),
                    "time": times[np.tile(np.arange(len(times)), paths)],
                    "price": np.hstack([pricing.prices(draws) for pricing in pricings]).ravel(),
                }
                yield pd.DataFrame(columns).iloc[: self.scenario_rows]
                done += paths

    @cached_property
    def _centred(self) -> Futures:
        centre_on_quotes(self._futures, self._contracts, self._quotes)
        return self._futures

    @cached_property
    def _values(self) -> Floats:
        return self._centred.settle(self._contracts)

    def _names(self) -> pd.DataFrame:
        regions = [pricing.past.region for pricing in self._futures.pricings]
        rows = [(regions[each.region], each.period, each.measure.name) for each in self._contracts]
        return pd.DataFrame(rows, columns=["region", "period", "measure"])


def outlook(
    sources: Sources, *, quantiles: Sequence[float] = QUANTILES, **options: Any
) -> pd.DataFrame:
    """Say what each region's swaps and caps may settle at.

    Args:
        sources: As in `load_prices`. They must span about two years or more.
        quantiles: Their levels, each between 0 and 1.
        options: The keywords of `outlook_paths`, such as `period`, `measure` and `quote`.

    Returns:
        A row a region, period and measure: `region`, `period`, `measure`, the `known_days` that
        count as they were, `mean`, `q05` and so on.

    Example:
        >>> mrscli.outlook("data/sample", measure="base", paths=100)["period"].tolist()
        ['2020Q1', '2020Q2']
    """
    check_quantiles(quantiles)
    return outlook_paths(sources, **options).table(quantiles)


def outlook_paths(
    sources: Sources,
    *,
    period: str | Sequence[str] = (),
    measure: str | Sequence[str] = (),
    paths: int = PATHS,
    seed: int = 0,
    quote: Mapping[str, float] | None = None,
    holidays: Holidays | None = None,
    price_floor: float | None = None,
    price_cap: float | None = None,
    **options: Any,
) -> OutlookPaths:
    """Draw paths of interval prices from the last whole day to the end of some periods.

    Args:
        sources: As in `load_prices`. They must span about two years or more.
        period: One or more, such as "2025-07", "2025Q3", "2025" or "FY2026". By default, the
            quarter of the first day ahead and the next.
        measure: One or more. By default "base" and, with interval prices, "cap:300".
        paths: How many paths.
        seed: The seed of all that is random.
        quote: Market prices that the means are moved to, such as `{"base": 95, "cap:300": 12}`.
            A name such as "SA1/2025Q3/base" holds for that region and period alone.
        holidays: A file or a list of dates, in place of the calendar that "peak" uses.
        price_floor, price_cap: The market's limits; by default AEMO's, or bounds from the prices.
        options: The keywords of `load_prices` from `region` to `where`. `region` may be a list.

    Returns:
        The paths, with the methods `table`, `totals` and `scenarios`.

    Example:
        >>> paths = mrscli.outlook_paths("data/sample", period="2020Q1", quote={"base": 95})
        >>> round(float(paths.table()["mean"][0]), 2)
        95.0
    """
    reading = ReadOptions(**options)
    own_holidays = read_holidays(holidays, reading)
    histories = read_histories(sources, reading)
    for history in histories:
        warn_of_guesses(history)
    periods, measures = ([each] if isinstance(each, str) else each for each in (period, measure))
    request = Request(periods, measures, paths, seed, quote or {}, price_floor, price_cap)
    drawn, cautions = draw_outlook(histories, request, own_holidays)
    for caution in cautions:
        warnings.warn(caution, MrsWarning, stacklevel=2)
    return drawn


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
    futures = Futures(recent, horizon, request.paths, request.seed)

    cautions = []
    if len(histories) * len(periods) > 1 and any("/" not in name for name in request.quotes):
        cautions.append(
            "one quote moves every region and period; to move one, write as in SA1/2025Q3/base"
        )
    return OutlookPaths(futures, contracts, request.quotes), cautions
