"""What a source's tables leave unsaid. The stages of the reader ask this before they guess."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

from mrscli.series import Bools, Ints


class Unwanted(NamedTuple):
    """The rows whose cell in a column matches a pattern, and the reason to leave them out."""

    reason: str
    column: str
    pattern: str


@dataclass(frozen=True, kw_only=True)
class Publisher:
    """Columns go by their plain names. A table of no known source has every default."""

    name: str = ""
    caveat: str = ""  # What a user should know of its figures.

    price: str | None = None
    price_factor: float = 1.0  # It turns that column into a price per MWh.
    region: str | None = None  # For a table with no column of regions.
    places: tuple[tuple[str, str], ...] = ()  # Words in a row's name, and the region they mean.
    is_operator: bool = False  # Whether it runs the NEM, so that its tables are preferred.

    time: tuple[str, ...] = ()  # The column of times, or those of the date and the time of day.
    end: str | None = None  # The column that says when each row ends.
    date_order: str | None = None
    offset: int | None = None  # Seconds ahead of UTC, for a source that keeps the market's clock.
    zone: tzinfo | None = None  # For one that writes its times on another.
    marks: Callable[[Ints], str | None] = lambda _: None  # "start" or "end", given the times.
    row_lengths: Callable[[Ints, str], Ints] | None = None  # Given the instants and their marks.

    has_fixed_format: bool = False  # Whether every row is an interval, with all its cells.
    pads_with_zeros: bool = False  # Whether a zero may stand in an hour that the clocks skip.
    unwanted: tuple[Unwanted, ...] = ()
    changed: str | None = None  # Of two rows for one interval, the later in this column wins,
    run: str | None = None  # and then the higher in this one.
    provisional: Callable[[Ints, Ints], Bools] | None = None  # Given the rows' starts and ends.

    @property
    def states_clock(self) -> bool:
        return self.zone is not None or self.offset is not None
