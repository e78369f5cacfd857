"""What can be had from an outlook's paths: their summary, their totals and their prices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from mrscli.aliases import Floats, Ints
from mrscli.outlooks.centring import centre_on_quotes
from mrscli.outlooks.contracts import Contract
from mrscli.outlooks.implied import Quoted
from mrscli.outlooks.moves import Moves
from mrscli.outlooks.pricing import PricedDays
from mrscli.outlooks.simulation import Simulation
from mrscli.prediction.forecast import QUANTILES, check_quantiles, quantile_name

ROWS_AT_ONCE = 2**19
_NAMES = ["region", "period", "measure"]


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
        return self.simulation.pricing.timetable.days[0]

    @property
    def times(self) -> pd.DatetimeIndex:
        timetable = self.simulation.pricing.timetable
        return timetable.times[timetable.intervals(self.days)]

    @cached_property
    def moves(self) -> Moves:
        return centre_on_quotes(self.simulation, self.quoted, self.paths)

    @property
    def period_names(self) -> list[str]:
        return list(dict.fromkeys(each.period for each in self.contracts))

    def known_days(self, period: str) -> int:
        return next(each.known_days for each in self.contracts if each.period == period)

    def settle(self) -> Floats:
        return self.simulation.settle(self.contracts, self.moves, self.paths)

    def intervals(self, at_once: int) -> Iterator[tuple[Floats, Floats]]:
        """Yield the prices and the demand of a few paths, with a column for each of `times`."""
        priced = PricedDays(self.simulation.pricing, self.days, self.moves)
        for batch in self.simulation.batches(self.days, self.moves, self.paths):
            for first in range(0, len(batch.source), at_once):
                draws = batch.take(slice(first, first + at_once))
                yield priced.prices(draws), priced.demand(draws)

    def copies(self, days: range) -> Iterator[tuple[Ints, Floats]]:
        """Yield a few paths at a time: the past day that each of `days` copies, and the prices."""
        priced = PricedDays(self.simulation.pricing, days, self.moves)
        for batch in self.simulation.batches(days, self.moves, self.paths):
            yield from priced.copies(batch)

    def periods(self) -> "pd.Categorical[str]":
        """Return the first period that holds each of `times`. It is missing if none does."""
        spans = {each.period: each.ahead for each in self.contracts}
        of_day = np.full(len(self.days), -1)
        for code, span in reversed(list(enumerate(spans.values()))):
            of_day[span] = code
        day = self.simulation.pricing.timetable.day[: len(self.times)]
        return pd.Categorical.from_codes(of_day[day], pd.Index(list(spans)))


@dataclass(frozen=True, eq=False)
class OutlookPaths:
    """The paths behind an outlook. Each is one future for all the regions.

    Example:
        >>> paths = mrscli.outlook_paths("data/sample", period="2020-01", paths=10)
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
        """Return what `outlook` does."""
        levels = check_quantiles(quantiles)
        known = [each.known_days for region in self._regions for each in region.contracts]
        return self._names().assign(known_days=known).join(summarise(self._values, levels.tolist()))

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
        return np.vstack([region.settle() for region in self._regions])

    def _names(self) -> pd.DataFrame:
        rows = [
            (region.name, each.period, each.measure.name)
            for region in self._regions
            for each in region.contracts
        ]
        return pd.DataFrame(rows, columns=_NAMES)


def summarise(values: Floats, levels: Sequence[float]) -> pd.DataFrame:
    """Return the `mean` and the quantiles of each row of `values`, which has a column a path."""
    first = values[:, 0]
    # Taken about the first path, so that a settled period keeps its last digit.
    table = pd.DataFrame({"mean": first + (values - first[:, None]).mean(axis=1)})
    table[[quantile_name(level) for level in levels]] = np.quantile(values, levels, 1).T
    return table


def _with_values(one_path: pd.DataFrame, first: int, price: Floats, demand: Floats) -> pd.DataFrame:
    """`price` and `demand` have a row for each path, of which `first` is the first."""
    paths, rows = price.shape
    table = one_path.iloc[np.tile(np.arange(rows), paths)].reset_index(drop=True)
    table["path"] = np.arange(first, first + paths).repeat(rows)
    table["price"] = price.ravel()
    table["demand"] = demand.ravel()
    return table[["path", "region", "time", "price", "demand", "period"]]
