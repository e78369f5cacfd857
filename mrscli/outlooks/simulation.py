"""One region's paths, made a batch at a time, and what contracts settle at on them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.market.ahead.inputs import MOST_LEADS
from mrscli.market.measures.definitions import CUMULATIVE
from mrscli.outlooks.contracts import Contract
from mrscli.outlooks.draws import BATCH_PATHS, Draws, Sampler
from mrscli.outlooks.measuring import day_figures
from mrscli.outlooks.moves import Lever, Moves
from mrscli.outlooks.past import PastDays
from mrscli.outlooks.pricing import PricedDays, Pricing
from mrscli.outlooks.scaling import RealDays
from mrscli.outlooks.spans import overlapping, span_of
from mrscli.outlooks.timetable import Timetable
from mrscli.prediction.level import Split, split_spikes

MOST_PATHS = 10**7


class Simulation:
    """Simulated prices for `horizon` days, which are the same for the same seed."""

    def __init__(self, past: PastDays, horizon: int, seed: int) -> None:
        self.past = past
        self.seed = seed
        days = pd.date_range(past.days[-1], periods=1 + max(horizon, MOST_LEADS))[1:]
        split = split_spikes(past.price, past.is_known)
        self._sampler = Sampler(past, split, len(days), seed)
        factors = self._sampler.factors
        real = _real_days(past, split, factors.past_level)
        self.pricing = Pricing(past, Timetable(past, days), real, factors.centre)

    def batches(self, days: range, moves: Moves, paths: int) -> Iterator[Draws]:
        """Yield the draws of some days ahead."""
        for batch, first in enumerate(range(0, paths, BATCH_PATHS)):
            draws = self._sampler.draw(batch, days, moves[Lever.TILT])
            yield draws.take(slice(paths - first))

    def settle(self, contracts: Sequence[Contract], moves: Moves, paths: int) -> Floats:
        """Return what each contract settles at, with a column a path."""
        totals = np.empty((len(contracts), paths))
        for group in overlapping([each.ahead for each in contracts]):
            own = [contracts[n] for n in group]
            totals[group] = np.hstack(list(self._settle_batches(own, moves, paths)))
        return totals

    def _settle_batches(
        self, contracts: Sequence[Contract], moves: Moves, paths: int
    ) -> Iterator[Floats]:
        days = span_of([each.ahead for each in contracts])
        if not days:
            yield np.array([each.settle(np.zeros((2, 1, 0))).repeat(paths) for each in contracts])
            return
        measures = list(dict.fromkeys(each.measure for each in contracts))
        is_cumulative = any(measure.name == CUMULATIVE for measure in measures)
        priced = PricedDays(self.pricing, days, moves, with_week_before=is_cumulative)
        for draws in self.batches(priced.with_lead_in, moves, paths):
            figures = day_figures(priced, draws, measures)
            by_measure = dict(zip(measures, figures, strict=True))
            totals = []
            for contract in contracts:
                own = slice(contract.ahead.start - days.start, contract.ahead.stop - days.start)
                totals.append(contract.settle(by_measure[contract.measure][..., own]))
            yield np.array(totals)


def _real_days(past: PastDays, split: Split, level: Floats) -> RealDays:
    price = np.array(past.price, order="C")
    tops = past.spike_tops(past.caps)
    return RealDays(price, price.max(axis=1), split.ceiling, np.exp(level), tops)
