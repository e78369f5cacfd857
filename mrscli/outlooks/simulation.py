"""Paths for all the regions, made a batch at a time, and what contracts settle at on them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import check_range
from mrscli.market.measures.definitions import Measure
from mrscli.market.measures.periods import pooled
from mrscli.model.simulation import random_stream
from mrscli.outlooks.draws import Draws, Sampler
from mrscli.outlooks.level import split_spikes
from mrscli.outlooks.past import PastDays, check_length
from mrscli.outlooks.pricing import Pricing

PATHS = 2000
MOST_PATHS = 10**7
DAYS_AT_ONCE = 400_000
"""Paths times days: the size of a batch, and so of the memory used."""


class Contract(NamedTuple):
    """One measure of one region over one period."""

    region: int
    period: str
    measure: Measure
    known: Floats  # (2, days): the figures and weights of its days, to the last whole one.
    known_days: int
    ahead: range  # Its other days, from 0 for the first day ahead.
    counts: Floats  # For each of those, 1 if the measure counts it, and else 0.
    has_holes: bool = False  # Whether some of its known days lack a few intervals.


class Simulation:
    """Simulated price paths for all the regions, which are the same for the same seed."""

    def __init__(self, pasts: Sequence[PastDays], horizon: int, paths: int, seed: int) -> None:
        check_range("paths", paths, 1, MOST_PATHS)
        check_length(pasts)
        self.paths = paths
        self.seed = seed
        self.days = pd.date_range(pasts[0].days[-1], periods=horizon + 1)[1:]
        split = split_spikes(pasts)
        self.sampler = Sampler(pasts, split, horizon)
        self.pricings = [
            Pricing(past, number, split.ceiling[:, number], self.days)
            for number, past in enumerate(pasts)
        ]
        self._at_once = min(DAYS_AT_ONCE // horizon, PATHS)
        self._first_batch = self._batch(0)

    def batches(self) -> Iterator[Draws]:
        yield self._first_batch
        yield from map(self._batch, range(self._at_once, self.paths, self._at_once))

    def settle(self, contracts: Sequence[Contract]) -> Floats:
        """Return what each contract settles at, with a column a path."""
        return np.hstack([self._settle(contracts, draws) for draws in self.batches()])

    def _batch(self, first: int) -> Draws:
        rng = random_stream(self.seed, "outlook", first)
        return self.sampler.draw(rng, min(self._at_once, self.paths - first))

    def _settle(self, contracts: Sequence[Contract], draws: Draws) -> Floats:
        paths = len(draws.source)
        totals = np.empty((len(contracts), paths))
        for region, days in dict.fromkeys((each.region, each.ahead) for each in contracts):
            own = [
                n for n, each in enumerate(contracts) if (each.region, each.ahead) == (region, days)
            ]
            figures = self.pricings[region].figures(
                draws, days, [contracts[n].measure for n in own]
            )
            for n, ahead in zip(own, figures, strict=True):
                ahead[1] *= contracts[n].counts
                known = contracts[n].known[:, None].repeat(paths, axis=1)
                value, weight = np.concatenate([known, ahead], axis=2)
                path = np.arange(paths).repeat(value.shape[1])
                totals[n] = pooled(value.ravel(), weight.ravel(), path, contracts[n].measure)
        return totals
