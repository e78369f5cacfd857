"""The ranges that parameters live in."""

import math
from dataclasses import dataclass

UNSET = math.nan
"""A value that the model file leaves for the fit to find."""

NO_WEIGHT = 1e-9
"""A regime with fewer expected steps than this keeps its values in the M-step."""

LEAST_CHANCE = 1e-12
"""An estimated probability stays above this. A true zero would be taken for the user's own, and
would make tomorrow's price impossible if it did what no day has done yet."""


@dataclass(frozen=True)
class Range:
    """An open interval."""

    low: float
    high: float
    text: str
    in_series_units: bool = False

    def __contains__(self, value: float) -> bool:
        return self.low < value < self.high

    def to_line(self, value: float) -> float:
        """Map the range onto the whole real line."""
        if self.low == -math.inf:
            return value
        above = math.log(value - self.low)
        return above if self.high == math.inf else above - math.log(self.high - value)

    def from_line(self, point: float) -> float:
        if self.low == -math.inf:
            return point
        if self.high == math.inf:
            return self.low + math.exp(min(point, 700.0))
        return self.low + (self.high - self.low) * (1 + math.tanh(point / 2)) / 2

    def limits_on_line(self, limits: tuple[float, float] | None) -> tuple[float, float]:
        """Map a fit's limits. One that is the range's own end is infinitely far off."""
        low, high = limits or (self.low, self.high)
        return (
            self.to_line(low) if low in self else -math.inf,
            self.to_line(high) if high in self else math.inf,
        )

    def stretch(self, value: float) -> float:
        """Return how far `value` moves for a unit step along the line."""
        if self.low == -math.inf:
            return 1.0
        if self.high == math.inf:
            return value - self.low
        return (value - self.low) * (self.high - value) / (self.high - self.low)


REAL = Range(-math.inf, math.inf, "a finite number")
LEVEL = Range(-math.inf, math.inf, "a finite number", in_series_units=True)
POSITIVE = Range(0.0, math.inf, "a number above 0")
CORRELATION = Range(-1.0, 1.0, "a number strictly between -1 and 1")
PROBABILITY = Range(0.0, 1.0, "a probability")
