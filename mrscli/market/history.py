"""Each region's intervals, from all the tables that hold some, with an account of the reading."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cached_property
from pathlib import Path

import numpy as np

from mrscli.errors import DataError, Message, Option, listed, printable, suggest
from mrscli.market.market_file import MarketSettings, market_settings
from mrscli.market.measures import DailyFigures, daily_figures, find_measure
from mrscli.market.price_files import (
    Selection,
    map_side_by_side,
    select_prices,
    with_encoding_advice,
)
from mrscli.notes import Kind, note, warn
from mrscli.options.reading import NO_LIMITS, GivenLimits, ReadOptions
from mrscli.publishers.aemo_rules import is_in_market
from mrscli.reading.choices import AS_GIVEN, record_choice
from mrscli.reading.clock import DAY, SHORTEST_DAY, day_number, shown_day, shown_time
from mrscli.reading.files import Sources
from mrscli.reading.intervals import Intervals, find_filler, merge
from mrscli.reading.limits import MAX_SPAN_YEARS
from mrscli.reading.placing import Placed, place_rows
from mrscli.reading.rows import PriceRows
from mrscli.reading.tables import same_region
from mrscli.series import BASE

NEM_UNIT = "$/MWh"


@dataclass(frozen=True, kw_only=True)
class History:
    """One region's prices, as fine as the files give them."""

    region: str | None
    label: str  # The region, or else its files, as messages show it.
    prices: Intervals | PriceRows  # In order and apart, or else the rows of an undated table.
    zone: tzinfo | None = None  # That of the clock, if it is known.
    demand_error: DataError | None
    dropped: Counter[str]  # The rows left out, by reason.
    files: tuple[Path, ...]  # Those on disk that were read as prices, or say how to.
    limits: GivenLimits = NO_LIMITS  # Those that the user states.
    notes: tuple[Message, ...]
    warnings: tuple[Message, ...]

    @property
    def has_intervals(self) -> bool:
        """Whether every price is of a part of a day."""
        return isinstance(self.prices, Intervals) and self.prices.seconds.max() < SHORTEST_DAY

    @property
    def is_of_nem(self) -> bool:
        """Whether the region is one of the National Electricity Market's, or the files AEMO's."""
        tables = self.prices.tables if isinstance(self.prices, Intervals) else ()
        return is_in_market(self.region) or any(table.publisher.is_operator for table in tables)

    @property
    def unit(self) -> str:
        """Only AEMO's files say what their prices are in."""
        return NEM_UNIT if self.is_of_nem else ""

    @property
    def has_cumulative_price(self) -> bool:
        return self.is_of_nem and self.has_intervals

    @cached_property
    def base_days(self) -> DailyFigures:
        """The base price of each day, and so which days count."""
        return daily_figures(self.intervals(BASE), find_measure(BASE))

    @property
    def last_time(self) -> str:
        """When the newest price ends, on the market's clock."""
        return _last_time(self.intervals("a time"))

    def intervals(self, needed_by: str) -> Intervals:
        if isinstance(self.prices, PriceRows):
            raise DataError(
                f"{self.label} has no dates, and {needed_by} needs them; name their column with ",
                Option("time_column"),
            )
        return self.prices


def read_history(sources: Sources, options: ReadOptions) -> History:
    """Return the prices of the only region in the sources, or of the one asked for."""
    histories = read_histories(sources, options)
    check_one_region([history.region for history in histories])
    return histories[0]


def read_histories(sources: Sources, options: ReadOptions) -> list[History]:
    """Return the prices of every region in the sources, or of those asked for, in order of name."""
    return every_history(market_settings(sources, options))


def every_history(settings: MarketSettings) -> list[History]:
    selection = select_prices(settings.sources, settings.options)
    regions = _choose_regions(selection, settings.options.regions)
    return map_side_by_side(lambda region: _history(selection, region, settings), regions)


def check_one_region(regions: Sequence[str | None]) -> None:
    if len(regions) > 1:
        raise DataError(
            f"the files hold several regions ({listed(map(str, regions), 20)}); choose one with ",
            Option("region"),
        )


def tell_of_reading(history: History) -> None:
    """Pass on the reader's notes. One that names an option reports a guess, so is a caveat."""
    for message in history.notes:
        is_guess = any(isinstance(piece, Option) for piece in message.pieces)
        note(message, kind=Kind.CAVEAT if is_guess else Kind.ROUTINE)
    for message in history.warnings:
        warn(message)


def reasons(dropped: Counter[str]) -> str:
    """Return " (48 forecast, 2 repeated)", or nothing if no row was dropped."""
    counts = [f"{count:,} {reason}" for reason, count in dropped.items() if count]
    return f" ({', '.join(counts)})" if counts else ""


def _choose_regions(selection: Selection, asked: list[str]) -> list[str | None]:
    unmatched = [table.unmatched for table in selection.tables if table.unmatched]
    if len(unmatched) == len(selection.tables):
        raise unmatched[0]
    held = sorted({region for table in selection.tables for region in table.regions})
    wanted = sorted({as_held(name, held) for name in asked})
    every = (rows for table in selection.tables for rows in table.rows)
    nameless = next((rows.table.file for rows in every if not rows.region), None)
    if nameless and len(wanted) != 1 and (held or wanted):
        raise DataError(
            f"{nameless} does not say which region it is of ({listed(wanted or held)}?); "
            "leave it out, or give one ",
            Option("region"),
            " to read it as that",
        )
    if not nameless and (absent := [name for name in wanted if name not in held]):
        nearest = suggest(absent[0], map(printable, held))
        advice = [nearest] if nearest.endswith("?") else ["give ", Option("region"), " one of them"]
        error = DataError(
            f"the files hold no region {absent[0]!r}, only {listed(held, 40)}; ", *advice
        )
        raise with_encoding_advice(error, selection.looked_at)
    if wanted:
        record_choice("regions", listed(wanted, 20), f"{AS_GIVEN}; the files name {len(held):,}")
    elif held:
        record_choice("regions", listed(held, 20), "all that the files name")
    else:
        record_choice("regions", "none", "the files name no region")
    return [*(wanted or held)] or [None]


def as_held(name: str, held: Sequence[str]) -> str:
    alike = [region for region in held if same_region(region, name)]
    return alike[0] if len(alike) == 1 else name


def _history(selection: Selection, region: str | None, settings: MarketSettings) -> History:
    options = settings.options
    every = (rows for table in selection.tables for rows in table.rows)
    own = [rows for rows in every if rows.region in (region, None)]
    files = dict.fromkeys(rows.table.file for rows in own)
    label = printable(region) if region else listed(files, 2)
    notes = list(selection.notes)
    if region and (nameless := [rows.table.file for rows in own if not rows.region]):
        guess = f"took {listed(nameless, 3)}, with no region named, to be {label}, as "
        notes.append(Message(guess, Option("region"), " says"))
    dropped = sum((rows.dropped for rows in own), Counter[str]())
    if all(np.isnan(rows.price).all() for rows in own):
        problem = f"{label} has no prices, only blanks or dropped rows{reasons(dropped)}; check "
        raise DataError(problem, Option("column"))
    own = [rows for rows in own if len(rows.lines)]

    prices: Intervals | PriceRows
    zone = options.zone
    if any(rows.stamps is None for rows in own):
        prices = _only_steps(own, options)
    else:
        placed = place_rows(own, options)
        notes += placed.notes
        prices, left_out = _as_asked(placed.intervals, label, options)
        dropped.update(left_out)
        zone = zone or _zone_of(placed, prices)
    return History(
        region=region,
        label=label,
        prices=prices,
        zone=zone,
        demand_error=next((rows.demand_error for rows in own if rows.demand_error), None),
        dropped=dropped,
        files=(*selection.files, *settings.files),
        limits=options.limits,
        notes=tuple(notes),
        warnings=selection.warnings,
    )


def _only_steps(own: list[PriceRows], options: ReadOptions) -> PriceRows:
    undated = next(rows for rows in own if rows.stamps is None)
    file = undated.table.file
    if len(own) > 1:
        raise DataError(
            f"{file} has no dates, so it cannot be joined to another table; give it alone"
        )
    for name in ("start", "end", "max_age"):
        if getattr(options, name) is not None:
            raise DataError(
                f"{file} has no dates; leave out ",
                Option(name),
                ", or name their column with ",
                Option("time_column"),
            )
    return undated


def _as_asked(
    placed: Intervals, label: str, options: ReadOptions
) -> tuple[Intervals, Counter[str]]:
    """Return the priced intervals of the days asked for, and a count of the rows left out."""
    is_blank = np.isnan(placed.price)
    is_filler = find_filler(placed)
    is_priced = ~is_blank & ~is_filler
    if not is_priced.any():
        raise DataError(
            f"{label} has only rows whose price and demand are both zero, from {placed.place(0)}; "
            "those are filler, so get the prices again"
        )
    is_asked = placed.day >= day_number(options.first_day)
    is_asked &= placed.day <= day_number(options.last_day)
    if not (is_asked & is_priced).any():
        days = placed.day[is_priced]
        raise DataError(
            f"{label} has no prices on the dates asked for, only from {shown_day(days.min())} to "
            f"{shown_day(days.max())}; change ",
            Option("start"),
            " or ",
            Option("end"),
        )
    intervals, merged = merge(placed.take(is_asked & is_priced))
    _check_age(intervals, label, options.max_age)
    check_span(intervals)
    unpriced = {"blank": is_blank, "with zero for both price and demand": is_filler}
    counts = {reason: int((is_asked & rows).sum()) for reason, rows in unpriced.items()}
    return intervals, Counter(counts | merged)


def _check_age(intervals: Intervals, label: str, max_age: float | None) -> None:
    age = (time.time() - intervals.end[-1]) / DAY
    if max_age is not None and age > max_age:
        newest = _last_time(intervals)
        raise DataError(
            f"the newest price of {label}, up to {newest}, is {age:,.1f} days old, and ",
            Option("max_age"),
            f" is {max_age:g}; fetch newer prices",
        )


def _last_time(intervals: Intervals) -> str:
    return shown_time(intervals.end[-1] + intervals.offset[-1])


def check_span(intervals: Intervals) -> None:
    if intervals.start[-1] - intervals.start[0] <= MAX_SPAN_YEARS * 365.25 * DAY:
        return
    first, last = (f"{shown_day(intervals.day[row])} ({intervals.place(row)})" for row in (0, -1))
    raise DataError(
        f"the dates run from {first} to {last}, over the limit of {MAX_SPAN_YEARS} years; "
        "mend the wrong one, or give ",
        Option("start"),
        " and ",
        Option("end"),
    )


def _zone_of(placed: Placed, prices: Intervals) -> tzinfo | None:
    """Return the zone that the files imply: UTC if they give offsets that change."""
    if np.ptp(prices.offset):
        return placed.zone or UTC
    is_known = prices.offset[0] or placed.zone or placed.has_offsets
    return timezone(timedelta(seconds=int(prices.offset[0]))) if is_known else None
