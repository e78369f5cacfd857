"""An outlook's paths as tables: their summary, their totals and their prices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from mrscli.aliases import Floats
from mrscli.options.questions import QUANTILES
from mrscli.outlooks.region_paths import RegionPaths
from mrscli.prediction.forecast import check_quantiles, quantile_name

ROWS_AT_ONCE = 2**19
_NAMES = ["region", "period", "measure"]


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
    # Averaging differences from the first path keeps a settled period's value exact.
    table = pd.DataFrame({"mean": first + (values - first[:, None]).mean(axis=1)})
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
