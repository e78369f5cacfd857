"""What can be had from an outlook's paths: their summary, their totals and their prices."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.outlooks.draws import Draws
from mrscli.outlooks.quotes import centre_on_quotes
from mrscli.outlooks.simulation import Contract, Simulation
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

    _simulation: Simulation = field(repr=False)
    _contracts: Sequence[Contract] = field(repr=False)
    _quotes: Mapping[str, float] = field(repr=False)

    @property
    def first_day(self) -> pd.Timestamp:
        """The first day that is simulated, in whole or in part."""
        return self._simulation.days[0]

    @property
    def scenario_rows(self) -> int:
        """How many rows `scenarios` gives in all."""
        times = sum(len(pricing.times) for pricing in self._simulation.pricings)
        return times * self._simulation.paths * any(each.ahead for each in self._contracts)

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
    def _centred(self) -> Simulation:
        centre_on_quotes(self._simulation, self._contracts, self._quotes)
        return self._simulation

    @cached_property
    def _values(self) -> Floats:
        return self._centred.settle(self._contracts)

    def _names(self) -> pd.DataFrame:
        regions = [pricing.past.region for pricing in self._simulation.pricings]
        rows = [(regions[each.region], each.period, each.measure.name) for each in self._contracts]
        return pd.DataFrame(rows, columns=["region", "period", "measure"])
