"""What the forecast and the market's quotes change in a region's paths, day by day."""

import math
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Self

import numpy as np

from mrscli.aliases import Floats
from mrscli.market.measures.definitions import Measure


class Lever(Enum):
    """What a move can change. Each amount but that of `TILT` is the log of a factor."""

    LEVEL = auto()
    TILT = auto()  # The preference for spiky real days, and so how often the market is tight.
    PAYOUT = auto()  # The height of prices above a cap's strike.


@dataclass(frozen=True)
class Moves:
    """Arrays have a value for each day ahead. A `Measure` is a lever on the level in its hours."""

    strike: Floats  # Of the cap that `Lever.PAYOUT` acts on.
    by_lever: dict[Lever | Measure, Floats] = field(default_factory=dict)

    @classmethod
    def none(cls, horizon: int) -> Self:
        return cls(np.full(horizon, math.inf))

    def __getitem__(self, lever: Lever | Measure) -> Floats:
        return self.by_lever.get(lever, np.zeros(self.strike.size))

    @property
    def windows(self) -> list[Measure]:
        return [lever for lever in self.by_lever if isinstance(lever, Measure)]

    def plus(self, lever: Lever | Measure, amounts: Floats) -> Self:
        return replace(self, by_lever=self.by_lever | {lever: self[lever] + amounts})
