"""Series beside the prices: inputs that are known ahead, such as wind, and covariates."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.errors import DataError, Option, counted, listed, printable, quoted
from mrscli.market.history import History, check_span
from mrscli.market.measures import COVERAGE_PERCENT, daily_mean, within_day_figures
from mrscli.market.screening import ACTUAL, check_one_unit, find_actuals, without_sentinels
from mrscli.notes import Kind, note, warn
from mrscli.options.reading import ReadOptions
from mrscli.publishers.aemo import RUN_TYPES
from mrscli.publishers.declared import FORECAST_REPORTS, Forecasts
from mrscli.publishers.formats import some_tables
from mrscli.reading.cells import (
    holds_numbers,
    is_missing,
    looks_like_date,
    looks_like_number,
    parse_numbers,
    parse_times,
)
from mrscli.reading.clock import (
    DAY,
    HALF_HOUR,
    SHORTEST_DAY,
    as_index,
    day_number,
    first_instants,
    offsets_at,
)
from mrscli.reading.columns import find_regions, marked_rows, parse_regions, tells_rows_apart
from mrscli.reading.files import Source, Sources, each_source, name_of
from mrscli.reading.intervals import Intervals, merge
from mrscli.reading.placing import Placed, place_rows
from mrscli.reading.rows import PriceRows, value_positions
from mrscli.reading.stamps import Stamps, read_stamps
from mrscli.reading.tables import Column, Table, same_region, take_rows, titles_of
from mrscli.reading.time_columns import (
    TimeColumns,
    find_time,
    find_time_or_months,
    holds_dates,
    read_body,
)
from mrscli.series import Bools, Floats, Ints, day_numbers, repeat_rows
from mrscli.step import DAILY, Step

INPUT_HORIZON = 28
"""Inputs are used for this many days ahead."""
FIGURES = range(3)
"""What is kept of each day: its mean, its mean from 18:00, and its highest value."""
MEAN = 0
_MOST_INPUTS = 50
_FEWEST_EQUAL_DAYS = 14
"""An input must match the price on about this many days to be taken for it."""
_ISSUE_NAME = re.compile(
    "issue|publi(sh|cat)|lastchanged|^asof|asat$|^created|updated|^run(date|time)"
)
_SERIES_NAMES = ("series", "variable")
_TRUTHS = {"true": 1.0, "false": 0.0}


_UNTIMED = 0
"""The time of issue of a row that gives none. Any row that gives one is newer."""
_TIMES_OF_ISSUE = 2**33


@dataclass(frozen=True, eq=False)
class Issues:
    """All that an input's rows say of each half hour. Times are seconds on the market's clock."""

    keys: Ints  # In order: the half hour times `_TIMES_OF_ISSUE`, plus the time of issue.
    values: Floats

    @classmethod
    def of(cls, placed: Sequence[Intervals]) -> Self:
        """Each row's `revision` is its time of issue. A longer row holds in each half hour."""
        pieces = []
        for rows in placed:
            first = (rows.start + rows.offset) // HALF_HOUR
            counts = (rows.end + rows.offset - 1) // HALF_HOUR - first + 1
            row, within = repeat_rows(counts)
            issued = rows.revision.clip(_UNTIMED, _TIMES_OF_ISSUE - 1)
            keys = (first[row] + within) * _TIMES_OF_ISSUE + issued[row]
            pieces.append(pd.Series(rows.price[row], keys))
        means = pd.concat(pieces).groupby(level=0).mean()
        return cls(means.index.to_numpy(np.int64), np.asarray(means, np.float64))

    def as_known(self, times: Floats, origins: Ints) -> Floats:
        """Return the newest value for each time that was issued before its row's origin, or NaN.

        Where none was issued so early, the earliest stands in.
        """
        if not self.keys.size:
            return np.full(times.shape, np.nan)
        half_hours = (times // HALF_HOUR).astype(np.int64)
        wanted = half_hours * _TIMES_OF_ISSUE + origins.clip(min=1)[:, None]
        after = self.keys.searchsorted(wanted)
        before = np.maximum(after - 1, 0)
        is_issued = self.keys[before] // _TIMES_OF_ISSUE == half_hours
        rows = np.where(is_issued, before, np.minimum(after, self.keys.size - 1))
        return np.where(self.keys[rows] // _TIMES_OF_ISSUE == half_hours, self.values[rows], np.nan)

    def between(self, first: int, now: int) -> Self:
        """Keep what was known at `now` of the times from `first`, for a backtest.

        A row with no time of issue is taken as known from the midnight that begins its day.
        """
        reach = np.array([first, now + INPUT_HORIZON * DAY]) // HALF_HOUR
        rows = slice(*self.keys.searchsorted(reach * _TIMES_OF_ISSUE))
        half_hours, issued = np.divmod(self.keys[rows], _TIMES_OF_ISSUE)
        has_begun = half_hours * HALF_HOUR // DAY <= now // DAY
        is_known = np.where(issued == _UNTIMED, has_begun, issued < now)
        return type(self)(self.keys[rows][is_known], self.values[rows][is_known])


@dataclass(frozen=True, eq=False)
class Input:
    """A forecast of something else, such as wind, that is known before the day.

    Lead 0 has what was known on the day before, lead 1 what was known a day sooner, and so on.
    Methods return a row a day and a column for each of `FIGURES`, with NaN for what is not known.
    """

    name: str
    first_day: int  # Counted from 1970.
    values: Floats  # (leads, days, figures)
    has_issue_times: bool
    issues: Issues  # For forecasts by interval.

    def past(self, days: pd.Index, lead: int = 0) -> Floats:
        """Return past days at this lead. A day with no such early forecast has its earliest."""
        by_lead = self._on(days)[: lead + 1]
        earliest = (~np.isnan(by_lead[:, :, MEAN])).sum(axis=0).clip(min=1) - 1
        return np.asarray(by_lead[earliest, np.arange(len(days))])

    def ahead(self, days: pd.Index) -> Floats:
        """Return the days of a forecast, as they were known before the first of them began."""
        by_lead = self._on(days)
        known = np.full(by_lead.shape[1:], np.nan)
        if self.has_issue_times:
            leads = np.arange(min(len(days), len(by_lead)))
            known[leads] = by_lead[leads, leads]
        else:
            known[:INPUT_HORIZON] = by_lead[0, :INPUT_HORIZON]
        return known

    def known_after(self, days: pd.Index, seconds: int = 0) -> Self:
        """Keep what a forecast could have used, `seconds` after `days`, for a backtest."""
        numbers = day_numbers(days)
        reach = INPUT_HORIZON if self.has_issue_times else 1
        first = max(numbers[0] - self.first_day, 0)
        stop = max(numbers[-1] + 1 + reach - self.first_day, 0)
        values = self.values[:, first:stop]
        issues = self.issues.between(numbers[0] * DAY, (numbers[-1] + 1) * DAY + seconds)
        return replace(self, first_day=self.first_day + first, values=values, issues=issues)

    def reaches(self, days: pd.Index) -> bool:
        """Say if any day of a forecast is known."""
        return not np.isnan(self.ahead(days)[:, MEAN]).all()

    def count_days(self, days: pd.Index) -> int:
        return int(np.count_nonzero(~np.isnan(self.past(days)[:, MEAN])))

    def _on(self, days: pd.Index) -> Floats:
        leads, length, figures = self.values.shape
        positions = day_numbers(days) - self.first_day
        is_held = (positions >= 0) & (positions < length)
        values = np.full((leads, len(days), figures), np.nan)
        values[:, is_held] = self.values[:, positions[is_held]]
        return values


Inputs = tuple[Input, ...]


class _InputRows(NamedTuple):
    """What one table says of one input in one region. Its values take the place of prices."""

    name: str
    rows: PriceRows
    issued: Stamps | None


class KnownAhead(NamedTuple):
    """The rows of all the files, read once for every region."""

    pieces: Sequence[_InputRows]
    options: ReadOptions

    def inputs_for(self, history: History) -> Inputs:
        """Return a region's inputs, and say how far back they go."""
        history.intervals("an input that is known ahead")
        by_name: dict[str, list[_InputRows]] = {}
        for piece in self._of_region(history):
            by_name.setdefault(printable(piece.name), []).append(piece)
        if len(by_name) > _MOST_INPUTS:
            raise DataError(
                Option("ahead"),
                f" gives {len(by_name):,} inputs, over the limit of {_MOST_INPUTS}; keep fewer",
            )
        if actuals := find_actuals(list(by_name)):
            warn(
                f"left out {listed(map(quoted, actuals))}, as an actual value is not known ahead; "
                "if it is a forecast, rename it"
            )
        inputs = []
        for name, pieces in by_name.items():
            if name in actuals:
                continue
            made = _make_input(name, pieces, history, self.options)
            if made is None:
                warn(
                    f"{name} is not used: no day has {COVERAGE_PERCENT}% of its time covered by "
                    "rows that were issued before it began"
                )
            elif _is_the_price(made, history):
                note(f"Left out the input {name}, which is the price itself.")
            else:
                check_one_unit(made.values[0, :, MEAN], made.first_day, name, pieces[0].rows.table)
                inputs.append(made)
        _tell_of(inputs, history)
        return tuple(inputs)

    def _of_region(self, history: History) -> list[_InputRows]:
        held = list(dict.fromkeys(each.rows.region for each in self.pieces if each.rows.region))
        if history.region is None and len(held) > 1:
            raise DataError(
                f"the inputs are of several regions ({listed(held, 5)}), and the prices name none; "
                "name theirs with ",
                Option("region"),
            )
        own = [name for name in held if not history.region or same_region(name, history.region)]
        pieces = [each for each in self.pieces if each.rows.region in (None, *own)]
        if not pieces:
            warn(f"the inputs are of {listed(held, 5)}, so {history.label} has none")
        return pieces


def read_ahead(sources: Sources, options: ReadOptions) -> KnownAhead:
    pieces = []
    for source in each_source(sources):
        tables = some_tables(source, options, "inputs", FORECAST_REPORTS)
        if any(isinstance(table.publisher, Forecasts) for table in tables):
            # `fetch` keeps forecasts beside the monthly files, whose demand is no forecast.
            tables = [table for table in tables if "periodtype" not in table.names]
        own = [piece for table in tables for piece in _read_input_rows(table, options)]
        if not own:
            raise DataError(f"{name_of(source)} has no rows; give a table of inputs")
        pieces += own
    if untimed := dict.fromkeys(piece.rows.table.file for piece in pieces if not piece.issued):
        note(
            f"With no column of issue times in {listed(untimed, 2)}, each row is taken as known on "
            "the eve of its day. A backtest uses it only then, and a forecast uses all the rows."
        )
    return KnownAhead(pieces, options)


def read_covariates(path: Source, options: ReadOptions, step: Step = DAILY) -> pd.DataFrame:
    """Read every numeric column of a table. Finer rows become days, unless `step` is finer."""
    tables = some_tables(path, options, "covariates")
    if len(tables) > 1:
        raise DataError(
            f"{name_of(path)} holds several tables "
            f"({listed((table.file for table in tables), 3)}); give the covariates as one table"
        )
    (table,) = tables
    time = find_time_or_months(table, None)
    positions = value_positions(table, time)
    columns = read_body(table, time, positions).columns if positions else {}
    numeric = _numeric_columns([columns[position] for position in positions], options.decimal)
    if not numeric:
        raise DataError(f"{table.file} has no column of numbers; add one for each covariate")
    lines = columns[positions[0]].lines
    numeric = {name: without_sentinels(own, name, table, lines) for name, own in numeric.items()}
    if time is None:
        return pd.DataFrame(numeric).rename_axis("t")

    stamps = read_stamps(columns, time, options)
    column = columns[positions[0]]
    dated = {
        title: _dated_covariate(_as_price_rows(column, stamps, values), options, step)
        for title, values in numeric.items()
    }
    return pd.concat(dated, axis=1, sort=True)


def _dated_covariate(rows: PriceRows, options: ReadOptions, step: Step) -> pd.Series:
    placed = place_rows([rows], options, takes_long_steps=step.may_be_long)
    intervals, _ = merge(placed.intervals.priced())
    check_span(intervals)
    if not step.has_clock or intervals.seconds.max() >= SHORTEST_DAY:
        return daily_mean(intervals, intervals.price)
    for guess in placed.notes:
        note(f"{rows.table.file}: ", guess)
    starts = as_index(intervals.start)
    has_own_clock = options.zone or _has_own_clock(placed)
    return pd.Series(intervals.price, starts.tz_localize(UTC) if has_own_clock else starts)


def _has_own_clock(placed: Placed) -> bool:
    return bool(placed.has_offsets or placed.zone or placed.intervals.offset.any())


def _is_the_price(candidate: Input, history: History) -> bool:
    """One file often holds both the prices and the inputs."""
    prices = history.base_days.series()
    values = candidate.past(prices.index)[:, MEAN]
    is_shared = ~np.isnan(values + prices.to_numpy())
    is_equal = np.isclose(values, prices, rtol=1e-6, atol=0.005)[is_shared]
    return is_equal.size >= _FEWEST_EQUAL_DAYS and bool(is_equal.mean() > 0.9)


def _tell_of(inputs: Sequence[Input], history: History) -> None:
    by_count: dict[int, list[str]] = {}
    for each in inputs:
        by_count.setdefault(each.count_days(history.base_days.index), []).append(each.name)
    accounts = [
        f"{listed(names, 6)}, on {counted(count, 'day')} of the prices"
        for count, names in by_count.items()
    ]
    if accounts:
        note(f"Inputs: {'; '.join(accounts)}.", kind=Kind.ROUTINE)


# From a table of forecasts to the rows of each input and region.


class _Layout(NamedTuple):
    """The positions of a table's columns."""

    time: TimeColumns
    values: dict[int, str]  # Those that may hold inputs, with their names.
    issued: int | None
    region: int | None
    other_dates: Sequence[int] = ()
    series: Sequence[int] = ()  # Text that says which of several series a row is of.
    kinds: Sequence[int] = ()  # Other text, which may say that a row is no forecast.
    run_type: int | None = None


def _read_input_rows(table: Table, options: ReadOptions) -> Iterator[_InputRows]:
    if not table.sample:
        return
    layout = _find_layout(table)
    rules = table.publisher.unwanted
    labels = [layout.issued, layout.region, *layout.series, *layout.other_dates]
    labels += [table.find([rule.column]) for rule in rules]
    labels += [layout.run_type, *layout.kinds]
    others = [position for position in labels if position is not None]
    columns = read_body(table, layout.time, list(layout.values), others).columns
    if unwanted := list(marked_rows(table, columns, rules).values()):
        columns = take_rows(columns, ~np.any(unwanted, axis=0))
    columns = _forecast_rows(columns, layout)
    dates = columns[layout.time.date[0]]
    if not len(dates):
        return
    candidates = (replace(columns[at], title=name) for at, name in layout.values.items())
    numeric = _numeric_columns(candidates, options.decimal)
    if not numeric:
        raise _no_numbers(table)

    stamps = read_stamps(columns, layout.time, options)
    if stamps.order:  # The table's other dates are written in the same order.
        options = replace(options, date_order=stamps.order.order)
    issued = None
    if layout.issued is not None:
        issued = _read_issue_times(columns[layout.issued], options)
    else:
        _check_other_dates(table, layout, columns, stamps, options)
    each_input = list(_each_input(numeric, columns, layout))
    for region, is_in_region in _rows_by_region(columns, layout, len(dates)):
        for name, values, is_of_series in each_input:
            own = is_in_region & is_of_series
            if not np.isnan(values[own]).all():
                rows = replace(_as_price_rows(dates, stamps, values), region=region).take(own)
                rows = replace(rows, price=without_sentinels(rows.price, name, table, rows.lines))
                yield _InputRows(name, rows, issued and issued.take(own))


def _forecast_rows(columns: dict[int, Column], layout: _Layout) -> dict[int, Column]:
    """Leave out the rows that are marked as actual, and all but the best type of each run."""
    kept = np.ones(len(columns[layout.time.date[0]]), np.bool_)
    for position in layout.kinds:
        column = columns[position]
        if (is_actual := column.where(lambda text: ACTUAL.fullmatch(text.lower()))).any():
            warn(
                f"{column.table.file}: left out the rows that {quoted(column.title)} marks as "
                "actual, since they were not known ahead"
            )
            kept &= ~is_actual
    if layout.run_type is not None and layout.issued is not None:
        ranks = pd.Series(columns[layout.run_type].map(lambda text: RUN_TYPES.get(text, 0)))
        runs = columns[layout.issued].distinct()[1]
        kept &= (ranks == ranks.groupby(runs).transform("max")).to_numpy()
    return take_rows(columns, kept)


def _find_layout(table: Table) -> _Layout:
    if not table.has_header:
        raise DataError(f"{table.file} has no header; add a line that names the inputs")
    known = table.publisher if isinstance(table.publisher, Forecasts) else None
    if known and known.inputs and (ends := find_time(table, None)):
        values = {
            at: name for title, name in known.inputs if (at := table.find([title])) is not None
        }
        if values and (changed := table.find([known.changed])) is not None:
            region, run_type = table.find(["regionid"]), table.find(["runtype"])
            return _Layout(ends, values, changed, region, run_type=run_type)

    issued = _find_issue_times(table)
    # Under this name, the column cannot be taken for the rows' own times.
    header = ("issued" if at == issued else title for at, title in enumerate(table.header))
    time = find_time(replace(table, header=tuple(header)), None)
    if time is None or issued in time.local:
        raise DataError(f"{table.file} does not say which days it is for; add a column of dates")
    other_dates = [position for position in time.passed_over if position != issued]
    region = None if known and known.series else find_regions(table, time, [])
    taken = [issued, region, *(table.find([rule.column]) for rule in table.publisher.unwanted)]
    rest = [position for position in value_positions(table, time) if position not in taken]
    series = [at for at in rest if _names_series(table, time, at)]
    series += [at for at in rest if known and table.names[at] in known.series]
    values = {position: table.header[position] for position in rest if position not in series}
    if not values:
        raise _no_numbers(table)
    kinds = [at for at in values if not (holds_numbers(table, at) or holds_dates(table, at))]
    return _Layout(time, values, issued, region, other_dates, series, kinds)


def _check_other_dates(
    table: Table, layout: _Layout, columns: dict[int, Column], stamps: Stamps, options: ReadOptions
) -> None:
    """Another column of times may say when each row became known, unless it only repeats them."""
    for position in layout.other_dates:
        is_dated = columns[position].where(looks_like_date)
        if not is_dated.any() or position == layout.time.utc or "local" in table.names[position]:
            continue
        other = parse_times(columns[position].take(is_dated), options.date_order).wall
        own = stamps.wall[is_dated]
        is_its_day = not (other % DAY).any() and np.mean(other // DAY == own // DAY) > 0.5
        if not (is_its_day or np.array_equal(other, own)):
            raise DataError(
                f"{table.file} has two columns of dates, "
                f"{titles_of(table, [layout.time.date[0], position])}; rename the one that says "
                "when a row became known to issued, or remove the one that is not needed"
            )


def _find_issue_times(table: Table) -> int | None:
    """A column named `issued` is taken whatever it holds, or its rows could be used too soon."""
    named = (at for at, name in enumerate(table.names) if _ISSUE_NAME.search(name))
    dated = next((at for at in named if holds_dates(table, at)), None)
    return table.find(["issued"]) if "issued" in table.names else dated


def _names_series(table: Table, time: TimeColumns, position: int) -> bool:
    if not table.examples(position) or holds_numbers(table, position):
        return False
    if table.names[position] in _SERIES_NAMES:
        return True
    is_flag = table.examples(position)[0].lower() in ("true", "false")
    return not (is_flag or holds_dates(table, position)) and tells_rows_apart(table, time, position)


def _read_issue_times(column: Column, options: ReadOptions) -> Stamps:
    if not column.filled.all():
        raise column.error(column.filled.argmin(), "is not a time of issue; fill it in")
    return read_stamps({0: column}, TimeColumns((0,)), options)


def _rows_by_region(
    columns: dict[int, Column], layout: _Layout, count: int
) -> list[tuple[str | None, Bools]]:
    if layout.region is not None and (regions := parse_regions(columns[layout.region])):
        return [(name, regions.of_row == number) for number, name in enumerate(regions.names)]
    return [(None, np.ones(count, np.bool_))]


def _each_input(
    numeric: dict[str, Floats], columns: dict[int, Column], layout: _Layout
) -> Iterator[tuple[str, Floats, Bools]]:
    """Yield each input's name, its column, and its rows. Every series has each numeric column."""
    if not layout.series:
        for title, values in numeric.items():
            yield title, values, np.ones(values.size, np.bool_)
        return
    names, of_row = _series_names([columns[position] for position in layout.series])
    for number, series in enumerate(names):
        for title, values in numeric.items():
            needs_title = len(numeric) > 1 or series.isdecimal()
            yield (f"{series}_{title}" if needs_title else series), values, of_row == number


def _series_names(columns: list[Column]) -> tuple[list[str], Ints]:
    for column in columns:
        if (is_blank := column.where(is_missing)).any():
            raise column.error(is_blank.argmax(), "does not name a series; fill it in")
    first, *others = (column.cells.to_pandas() for column in columns)
    of_row, names = pd.factorize(first.str.cat(others, sep="_") if others else first)
    if len(names) > _MOST_INPUTS:
        raise DataError(
            f"{columns[0].table.file}: column {quoted(columns[0].title)} parts the rows into "
            f"{len(names):,} series, over the limit of {_MOST_INPUTS}; remove it, or keep fewer"
        )
    return list(names), of_row


def _numeric_columns(columns: Iterable[Column], decimal: str | None) -> dict[str, Floats]:
    """Return the values of the columns that are not mostly text, by their titles."""
    numeric = {}
    for column in columns:
        if (values := _numbers(column, decimal)) is None:
            continue
        if column.title in numeric:
            title = quoted(column.title)
            raise DataError(f"{column.table.file} has two columns named {title}; rename one")
        numeric[column.title] = values
    return numeric


def _numbers(column: Column, decimal: str | None) -> Floats | None:
    """Return a column's values, with true and false as 1 and 0, or None if it is mostly text."""
    texts, _ = column.distinct()
    filled = [text.lower() for text in texts if not is_missing(text)]
    if filled and set(filled) <= set(_TRUTHS):
        return column.map(lambda text: _TRUTHS.get(text.lower(), np.nan))
    examples = filled[:: len(filled) // 100 + 1]
    if not filled or 2 * sum(map(looks_like_number, examples)) < len(examples):
        return None
    return parse_numbers(column, decimal)


def _as_price_rows(column: Column, stamps: Stamps, values: Floats) -> PriceRows:
    """Wrap other values as prices, for the later stages. `column` is any column of their table."""
    return PriceRows(
        table=column.table,
        lines=column.lines,
        stamps=stamps,
        price=values,
        demand=values,
        revision=np.zeros_like(column.lines),
    )


def _no_numbers(table: Table) -> DataError:
    return DataError(f"{table.file} has no column of numbers; add one for each input")


# From an input's rows to its figures for each day and lead.


def _make_input(
    name: str, pieces: Sequence[_InputRows], history: History, options: ReadOptions
) -> Input | None:
    """Return None if a forecast can use none of it. Rows with issue times outrank the rest."""
    timed = [piece for piece in pieces if piece.issued]
    untimed = [piece for piece in pieces if not piece.issued]
    placed = []
    by_lead = []
    if timed:
        rows = _place(timed, history, options)
        placed.append(rows.take(rows.revision < history.now))
        # Tomorrow is forecast from the next midnight too, and must not see the rest of today.
        by_lead = _by_lead(placed[-1] if history.base_days.ends_early else rows)
    if untimed:
        placed.append(_place(untimed, history, options))
        on_eve = _day_figures(placed[-1], has_issue_times=False)
        by_lead[:1] = [by_lead[0].combine_first(on_eve) if by_lead else on_eve]
    issues = Issues.of(placed)
    if not by_lead or by_lead[0].empty:
        no_days = np.empty((1, 0, len(FIGURES)))
        is_of_use = history.has_intervals and issues.keys.size
        return Input(name, 0, no_days, bool(timed), issues) if is_of_use else None
    days = pd.date_range(by_lead[0].index[0], by_lead[0].index[-1])
    values = np.array([table.reindex(days).to_numpy(np.float64) for table in by_lead])
    return Input(name, day_number(days[0].date()), values, bool(timed), issues)


def _place(pieces: Sequence[_InputRows], history: History, options: ReadOptions) -> Intervals:
    """Put the rows on the clock of the prices, with each time of issue as its `revision`."""
    rows = [
        replace(piece.rows, revision=_issue_times(piece, history)) if piece.issued else piece.rows
        for piece in pieces
    ]
    placed = place_rows(rows, options)
    intervals = placed.intervals.priced().in_order()
    check_span(intervals)
    if not (_has_own_clock(placed) and history.zone):
        return intervals
    is_daily = intervals.seconds >= SHORTEST_DAY
    offsets = np.where(is_daily, intervals.offset, _market_offsets(history, intervals.start))
    return replace(intervals, offset=offsets)


def _issue_times(piece: _InputRows, history: History) -> Ints:
    """Return the issue times on the market's clock. One without a zone is on its row's clock."""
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
    prices = history.intervals("an input")  # Prices may have offsets that change, and no zone.
    return prices.offsets_at(instants)


def _by_lead(intervals: Intervals) -> list[pd.DataFrame]:
    """At each lead, the newest of the rows that were issued early enough stands for an interval."""
    leads = intervals.day - intervals.revision // DAY - 1
    return [
        _day_figures(intervals.take(leads >= lead), has_issue_times=True)
        for lead in range(min(leads.max(initial=-1) + 1, INPUT_HORIZON))
    ]


def _day_figures(intervals: Intervals, *, has_issue_times: bool) -> pd.DataFrame:
    """Return the days that are covered, with a column for each of `FIGURES`."""
    try:
        merged, _ = merge(intervals)
    except DataError as error:  # Its own way out names options that act only on the prices.
        way_out = "remove one of them"
        if not has_issue_times:
            way_out += ", or say when each became known in a column named issued"
        raise DataError(f"{str(error).partition('; ')[0]}; {way_out}") from error
    names = ["late_price", "max_price"]
    finer = within_day_figures(merged, names).reindex(columns=names)
    means = daily_mean(merged, merged.price)
    table = pd.concat([means, finer.reindex(means.index)], axis=1).set_axis(FIGURES, axis=1)
    return table.dropna(subset=[MEAN])
