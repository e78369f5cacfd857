"""An input's rows to its figures for each day, as they stood on that day's eve and before it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC

import numpy as np
import pandas as pd

from mrscli.aliases import Ints
from mrscli.errors import DataError
from mrscli.market.ahead.inputs import FIGURES, MEAN, MOST_LEADS, Input
from mrscli.market.ahead.rows import InputRows
from mrscli.market.clock import DAY, SHORTEST_DAY, day_number, first_instants, offsets_at
from mrscli.market.history import History, check_span
from mrscli.market.intervals.merge import merge
from mrscli.market.intervals.placing import place_rows
from mrscli.market.intervals.timeline import Intervals
from mrscli.market.measures.daily import daily_mean
from mrscli.market.measures.within_day import within_day_figures
from mrscli.options.reading import ReadOptions


def make_input(pieces: Sequence[InputRows], history: History, options: ReadOptions) -> Input | None:
    """Return None if no day is known on its eve. Rows with issue times hold where both have one."""
    timed = [piece for piece in pieces if piece.issued]
    untimed = [piece for piece in pieces if not piece.issued]
    by_lead = _by_lead(_place(timed, history, options)) if timed else []
    if untimed:
        on_eve = _day_figures(_place(untimed, history, options), has_issue_times=False)
        by_lead[:1] = [by_lead[0].combine_first(on_eve) if by_lead else on_eve]
    if not by_lead or by_lead[0].empty:
        return None
    days = pd.date_range(by_lead[0].index[0], by_lead[0].index[-1])
    values = np.array([table.reindex(days).to_numpy(np.float64) for table in by_lead])
    return Input(pieces[0].name, day_number(days[0].date()), values, bool(timed))


def _place(pieces: Sequence[InputRows], history: History, options: ReadOptions) -> Intervals:
    """Put the rows on the clock of the prices, with each time of issue as its `revision`."""
    rows = [
        replace(piece.rows, revision=_issue_times(piece, history)) if piece.issued else piece.rows
        for piece in pieces
    ]
    placed = place_rows(rows, options)
    intervals = placed.intervals.priced().in_order()
    check_span(intervals)
    has_own_clock = placed.has_offsets or placed.zone or intervals.offset.any()
    if not (has_own_clock and history.zone):
        return intervals
    is_daily = intervals.seconds >= SHORTEST_DAY
    offsets = np.where(is_daily, intervals.offset, _market_offsets(history, intervals.start))
    return replace(intervals, offset=offsets)


def _issue_times(piece: InputRows, history: History) -> Ints:
    """Return them on the market's clock. One that names no zone is on its own row's clock."""
    issued, stamps = piece.issued, piece.rows.stamps
    assert issued and stamps
    row_offset = piece.rows.table.publisher.offset if stamps.offset is None else stamps.offset
    if issued.offset is not None:
        instants = issued.wall - issued.offset
    elif zone := issued.zone or stamps.zone:
        instants = first_instants(issued.wall, zone)
    elif row_offset is not None:
        instants = issued.wall - row_offset
    else:
        return issued.wall
    if history.zone:
        return instants + _market_offsets(history, instants)
    return issued.wall if row_offset is None else instants + row_offset


def _market_offsets(history: History, instants: Ints) -> Ints:
    if history.zone and history.zone != UTC:
        return offsets_at(instants, history.zone)
    prices = history.intervals("an input")  # They may give offsets that change, and no zone.
    rows = np.searchsorted(prices.start, instants, side="right").clip(min=1) - 1
    return np.asarray(prices.offset[rows])


def _by_lead(intervals: Intervals) -> list[pd.DataFrame]:
    """At each lead, the newest of the rows that were issued early enough stands for an interval."""
    leads = intervals.day - intervals.revision // DAY - 1
    return [
        _day_figures(intervals.take(leads >= lead), has_issue_times=True)
        for lead in range(min(leads.max() + 1, MOST_LEADS))
    ]


def _day_figures(intervals: Intervals, *, has_issue_times: bool) -> pd.DataFrame:
    """Return the days that are covered, with a column for each of `FIGURES`."""
    try:
        merged, _ = merge(intervals)
    except DataError as error:  # Its own advice is of options that act on the prices.
        way_out = "remove one of them"
        if not has_issue_times:
            way_out += ", or say when each became known in a column named issued"
        raise DataError(f"{str(error).partition('; ')[0]}; {way_out}") from error
    names = ["late_price", "max_price"]
    finer = within_day_figures(merged, names).reindex(columns=names)
    means = daily_mean(merged, merged.price)
    table = pd.concat([means, finer.reindex(means.index)], axis=1).set_axis(FIGURES, axis=1)
    return table.dropna(subset=[MEAN])
