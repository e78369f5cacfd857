"""The intervals of the days ahead in one region, and all that is known of them in advance."""

from collections.abc import Iterator
from datetime import UTC

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Ints
from mrscli.market.aemo.price_limits import administered_caps, cumulative_thresholds
from mrscli.market.clock import DAY, HOUR, as_index, as_seconds, first_instants, offsets_at
from mrscli.outlooks.choices import CHOICES
from mrscli.outlooks.past import PastDays


class Timetable:
    """`floor` and `cap` have a value a day, `firsts` one more, and the rest one an interval."""

    def __init__(self, past: PastDays, days: pd.DatetimeIndex) -> None:
        self.days = days
        zone = past.zone or UTC
        midnights = as_seconds(days[:1]) + DAY * np.arange(len(days) + 1)
        edges = first_instants(midnights, zone)
        starts = np.arange(edges[0], edges[-1], past.step)
        self.times = as_index(starts).tz_localize(UTC).tz_convert(past.zone)
        self.firsts: Ints = np.searchsorted(starts, edges)  # Each day's first interval.
        self.day: Ints = np.arange(len(days)).repeat(np.diff(self.firsts))
        self.clock: Ints = (starts + offsets_at(starts, zone)) % DAY
        self.column: Ints = self.clock // past.step
        self.sun = _sun(past.step)[self.column]

        unpaid: Floats = np.full(starts.size, np.nan)
        self.paid_price, self.paid_demand = past.paid.at(starts) if past.paid else (unpaid, unpaid)

        self.floor, self.cap = past.limits.on(days, past.extremes)
        self.is_administered = past.limits.are_those_of_aemo(days, past.extremes)
        self.threshold = cumulative_thresholds(days)[self.day] * HOUR / past.step
        self.administered_cap = np.maximum(administered_caps(days), self.floor)[self.day]

    def intervals(self, days: range) -> slice:
        return slice(self.firsts[days.start], self.firsts[days.stop])

    def runs(self, days: range) -> Iterator[range]:
        """Split some days where the clocks change, so that a run's days have the same intervals."""
        lengths = np.diff(self.firsts)[days.start : days.stop]
        edges = [days.start, *(days.start + 1 + np.flatnonzero(np.diff(lengths))), days.stop]
        return map(range, edges, edges[1:])


def _sun(step: int) -> Floats:
    """Return a bell about noon, less its mean: a deeper dip leaves the day's level as it is."""
    middles = np.arange(0, DAY, step) + step / 2
    sun = -np.cos(2 * np.pi * middles / DAY)
    bell = CHOICES.surplus_at_noon * sun.clip(min=0) ** 2
    return np.asarray(bell - bell.mean())
