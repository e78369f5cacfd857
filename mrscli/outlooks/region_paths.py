"""One region's paths, with its contracts and the quotes that the paths are centred on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Ints
from mrscli.outlooks.centring import centre_on_quotes
from mrscli.outlooks.contracts import Contract
from mrscli.outlooks.implied import Quoted
from mrscli.outlooks.moves import Moves
from mrscli.outlooks.pricing import PricedDays
from mrscli.outlooks.simulation import Simulation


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
        for batch in self.simulation.batches(priced.with_lead_in, self.moves, self.paths):
            for first in range(0, len(batch.source), at_once):
                draws = batch.take(slice(first, first + at_once))
                yield priced.prices(draws), priced.demand(draws)

    def copies(self, days: range) -> Iterator[tuple[Ints, Floats]]:
        """Yield a few paths at a time: the past day that each of `days` copies, and the prices."""
        priced = PricedDays(self.simulation.pricing, days, self.moves)
        for batch in self.simulation.batches(priced.with_lead_in, self.moves, self.paths):
            yield from priced.copies(batch)

    def periods(self) -> "pd.Categorical[str]":
        """Return the first period that holds each of `times`. It is missing if none does."""
        spans = {each.period: each.ahead for each in self.contracts}
        of_day = np.full(len(self.days), -1)
        for code, span in reversed(list(enumerate(spans.values()))):
            of_day[span] = code
        day = self.simulation.pricing.timetable.day[: len(self.times)]
        return pd.Categorical.from_codes(of_day[day], pd.Index(list(spans)))
