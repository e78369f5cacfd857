"""Which block of real days a path copies next.

Each block that could be copied has a score in each region. A path adds one Gumbel draw to it, the
same in all the regions, and each takes its best. So a region's chances are in proportion to
exp(score), whatever other regions are read, and the regions often take the same block.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrscli.aliases import Bools, Floats, Ints
from mrscli.days import WEEK
from mrscli.model.covariates import YEAR
from mrscli.outlooks.choices import CHOICES
from mrscli.outlooks.past import PastDays
from mrscli.prediction.level import MOST_DAYS

Singles = NDArray[np.float32]


def draw_gumbels(rng: np.random.Generator, paths: int) -> Singles:
    """Return a row a path, and a column for each block that the longest history could have."""
    exponentials = rng.standard_exponential((MOST_DAYS // WEEK, paths), np.float32)
    with np.errstate(divide="ignore"):
        return np.ascontiguousarray(-np.log(exponentials).T)


class Blocks:
    """One region's past days, as blocks to copy. A block is known by its first day."""

    def __init__(self, past: PastDays, spikes: Floats, level: Floats) -> None:
        self._level = level
        self._stand_ins = _nearest(past.is_known)
        self._known = len(past.days)

        ages = np.arange(self._known)[::-1]
        quality = np.where(past.seconds > past.step, CHOICES.coarse_weight, 1.0)
        quality[~past.is_known] = 1e-3
        self._weights = quality * 0.5 ** (ages / CHOICES.recency_half_life)
        newest_first = pd.Series(spikes[::-1])
        self._spikes = newest_first.rolling(CHOICES.block_days, 1).mean().to_numpy()[::-1]
        self._spikiness = pd.Series(self._spikes).rank(pct=True).to_numpy()
        self._spike_cost = np.log1p(self._spikes / np.exp(level[-1]))
        self._usual_spikes = np.average(self._spikes, weights=quality)

    def choose(
        self, gumbels: Singles, number: int, level: Floats, tilt: Floats, added_tilt: float
    ) -> Ints:
        """Return each path's block of this number, given its factors.

        `tilt` multiplies a block's rank by spikes. A quote's `added_tilt` multiplies their cost, so
        a low quote removes the costly blocks but keeps brief spikes, which can be just as high.
        """
        # The newest comes first, so that a Gumbel draw is of the same days in every region.
        starts = np.arange(self._known - CHOICES.block_days, -1, -WEEK)
        apart = self._known + number * CHOICES.block_days - starts
        same_season = np.cos(2 * np.pi * apart / YEAR)
        weights = self._weights[starts] * np.exp(CHOICES.season_focus * same_season)

        if number == 0:  # A spell of spikes, or of calm, tends to carry on.
            tilt = tilt + CHOICES.spell_tilt * (self._spikiness[-CHOICES.spell_days] - 0.5)
        scores = (tilt[:, None] + self._tilt_to_usual(starts, weights)) * self._spikiness[starts]
        scores += np.log(weights)
        scores += added_tilt * self._spike_cost[starts]
        scores -= CHOICES.level_match * (level[:, None] - self._level[starts]) ** 2
        scores += gumbels[:, : starts.size]
        return np.asarray(starts[scores.argmax(axis=1)])

    def days_of(self, starts: Ints, places: Ints) -> Ints:
        """Return the days at some places in each block. The nearest replaces a missing one."""
        return np.asarray(self._stand_ins[starts[:, None] + places])

    def _tilt_to_usual(self, starts: Ints, weights: Floats) -> float:
        """Correct for a season whose few recent blocks were calm or spiky by chance."""
        few = CHOICES.few_spikes * np.exp(self._level[-1])
        of_season = np.average(self._spikes[starts], weights=weights)
        return float(np.log((self._usual_spikes + few) / (of_season + few)))


def _nearest(is_known: Bools) -> Ints:
    known = pd.Index(np.flatnonzero(is_known))
    return np.asarray(known[known.get_indexer(pd.RangeIndex(is_known.size), method="nearest")])
