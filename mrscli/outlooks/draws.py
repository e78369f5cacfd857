"""A batch of one region's paths: the real day that each day copies, and how it is changed.

The random numbers depend on the seed, the batch and the day alone. So a path is the same whatever
other regions, periods or number of paths are asked for.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.model.simulation import random_stream
from mrscli.outlooks.blocks import Blocks, Singles, draw_gumbels
from mrscli.outlooks.choices import CHOICES
from mrscli.outlooks.factors import Factors, Walks
from mrscli.outlooks.past import PastDays
from mrscli.prediction.level import Split

BATCH_PATHS = 250
BATCHES_KEPT = 40
"""Meeting a quote takes many trials on the same draws. A batch of four years takes a megabyte."""
GUMBELS_KEPT = 128
"""Enough for two quarters of 2,000 paths, which take 33 MB."""


class Draws(NamedTuple):
    """Each has a row a path, and a column a day. `Factors` says what the last three mean."""

    source: Ints  # The past day that is copied.
    level: Floats
    size: Floats
    surplus: Floats

    def take(self, paths: slice) -> "Draws":
        return Draws(self.source[paths], self.level[paths], self.size[paths], self.surplus[paths])


class Sampler:
    def __init__(self, past: PastDays, split: Split, horizon: int, seed: int) -> None:
        n_blocks = math.ceil(horizon / CHOICES.block_days)
        self.factors = Factors(past, split, n_blocks * CHOICES.block_days)
        self._blocks = Blocks(past, split.spikes, self.factors.past_level)
        self._seed = seed
        self._walks = lru_cache(BATCHES_KEPT)(self._draw_walks)
        self._starts = lru_cache(2 * BATCHES_KEPT * n_blocks)(self._choose_blocks)

    def draw(self, batch: int, days: range, added_tilt: Floats) -> Draws:
        """`added_tilt` has a value for every day ahead, and changes no other day than its own."""
        walks = self._walks(batch)
        ahead = np.array(days)
        numbers, places = np.divmod(ahead, CHOICES.block_days)
        tilts = added_tilt[ahead]
        source = np.empty((BATCH_PATHS, ahead.size), np.int64)
        for number, tilt in set(zip(numbers.tolist(), tilts.tolist(), strict=True)):
            chosen = self._starts(batch, number, tilt)
            is_own = (numbers == number) & (tilts == tilt)
            source[:, is_own] = self._blocks.days_of(chosen, places[is_own])
        return Draws(
            source,
            self.factors.level(walks, ahead),
            self.factors.size(walks, ahead),
            self.factors.surplus(walks, ahead, source),
        )

    def _draw_walks(self, batch: int) -> Walks:
        return self.factors.draw(random_stream(self._seed, "factors", batch), BATCH_PATHS)

    def _choose_blocks(self, batch: int, number: int, added_tilt: float) -> Ints:
        walks = self._walks(batch)
        middle = np.array([number * CHOICES.block_days + CHOICES.block_days // 2])
        level = self.factors.level(walks, middle)[:, 0]
        tilt = self.factors.tilt(walks, middle)[:, 0]
        gumbels = _gumbels(self._seed, batch, number)
        return self._blocks.choose(gumbels, number, level, tilt, added_tilt)


@lru_cache(GUMBELS_KEPT)
def _gumbels(seed: int, batch: int, number: int) -> Singles:
    """Every region, and every outlook of a backtest, takes the same ones."""
    return draw_gumbels(random_stream(seed, "blocks", batch, number), BATCH_PATHS)
