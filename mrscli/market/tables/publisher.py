"""A publisher's conventions, such as its clock, which its tables do not state."""

from dataclasses import dataclass

import numpy as np

from mrscli.aliases import Bools, Ints


@dataclass(frozen=True)
class Publisher:
    """An unknown publisher, of whom nothing is assumed. A known one overrides what it fixes."""

    name: str = "the publisher"
    is_operator: bool = False  # Whether it runs the market, so that its tables are the surest.
    offset: int | None = None  # The seconds by which its clock is always ahead of UTC.
    has_fixed_format: bool = False  # Whether every row is an interval, with all its cells.
    region: str | None = None  # For a table with no column of regions.
    pads_with_zeros: bool = False  # Whether a zero may stand in an hour that the clocks skip.

    def marks(self, wall: Ints) -> str | None:
        """Say whether these times mark the "start" or the "end" of their rows, if that is known."""
        return None

    def row_lengths(self, instants: Ints, marks: str) -> Ints | None:
        """Return the seconds that each row lasts, or None to go by their spacing alone."""
        return None

    def are_provisional(self, start: Ints, end: Ints) -> Bools:
        """Mark the rows that give way to a settled price for the same time."""
        return np.zeros(len(start), np.bool_)
