"""The intervals of the days ahead in one region, and all that is known of them in advance."""

from datetime import UTC

import numpy as np
import pandas as pd

from mrscli.market.past_days import PastDays
from mrscli.publishers.aemo_rules import administered_caps, cumulative_thresholds
from mrscli.reading.clock import DAY, HOUR, as_index, as_seconds, first_instants, offsets_at
from mrscli.series import Floats, Ints


class Timetable:
    def __init__(self, past: PastDays, days: pd.DatetimeIndex) -> None:
        self.days = days
        self.step = past.step
        zone = past.zone or UTC
        midnights = as_seconds(days[:1]) + DAY * np.arange(len(days) + 1)
        edges = first_instants(midnights, zone)
        starts = np.arange(edges[0], edges[-1], past.step)
        self.firsts: Ints = np.searchsorted(starts, edges)  # Each day's first, and then the end.

        # These have a value an interval.
        self.times = as_index(starts).tz_localize(UTC).tz_convert(past.zone)
        self.day: Ints = np.arange(len(days)).repeat(np.diff(self.firsts))
        self.clock: Ints = (starts + offsets_at(starts, zone)) % DAY
        self.column: Ints = self.clock // past.step
        unpaid: Floats = np.full(starts.size, np.nan)
        self.paid_price, self.paid_demand = past.paid.at(starts) if past.paid else (unpaid, unpaid)

        # These have a value a day.
        self.floor, self.cap = past.limits.on(days, past.extremes)
        self.threshold = cumulative_thresholds(days) * HOUR / past.step
        self.administered_cap = np.maximum(administered_caps(days), self.floor)

    def intervals(self, days: range) -> slice:
        return slice(self.firsts[days.start], self.firsts[days.stop])
