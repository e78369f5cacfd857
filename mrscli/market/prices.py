"""Daily prices from files, folders, archives or standard input."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrscli.errors import DataError, printable, suggest
from mrscli.market.dates import DAY, shown_time
from mrscli.market.days import COVERAGE_PERCENT, daily_means, day_number
from mrscli.market.gather import Gathered, Sources, gather
from mrscli.market.intervals import Intervals, to_intervals
from mrscli.market.merge import merge
from mrscli.market.options import DEFAULT_OPTIONS, ReadOptions
from mrscli.market.problems import counted, listed
from mrscli.market.rows import Rows


@dataclass(frozen=True)
class Market:
    """The daily prices of one region, and an account of how they were read."""

    prices: pd.Series
    """One value a day, NaN where missing; indexed by `date`, or by `t` if there are no dates."""
    demand: pd.Series | None
    """The daily mean in MW, on the same index."""
    region: str | None
    files: tuple[Path, ...]
    """The files on disk that were read as prices."""
    summary: str
    notes: tuple[str, ...]


def load_prices(
    sources: Sources,
    *,
    region: str | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    column: str | None = None,
    time_column: str | None = None,
    timezone: str | None = None,
    stamps: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    max_age: float | None = None,
) -> pd.Series:
    """Return the time-weighted mean price of each day, NaN where under 90% of it is covered.

    `sources` is a file, a folder, an archive or "-" for standard input, or a list of them.
    `start` and `end` are inclusive. The keywords are the command line's options of the same names.
    """
    options = ReadOptions(
        region=region,
        start=start,
        end=end,
        column=column,
        time_column=time_column,
        timezone=timezone,
        stamps=stamps,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        max_age=max_age,
    )
    return read_market(sources, options).prices


def load_demand(sources: Sources, **options: Any) -> pd.DataFrame:
    """Return the daily mean `demand` in MW, for `covariates=`. Keywords are as in `load_prices`."""
    demand = read_market(sources, ReadOptions(**options)).demand
    if demand is None:
        raise DataError("these files hold no demand; use AEMO's price and demand files")
    return demand.to_frame()


def read_market(sources: Sources, options: ReadOptions = DEFAULT_OPTIONS) -> Market:
    """Return the prices of the only region in the sources, or of `options.region`."""
    gathered = gather(sources, options)
    regions = _choose_regions(gathered, [options.region] if options.region else [])
    if len(regions) > 1:
        raise DataError(
            f"the files hold several regions ({listed(map(str, regions), 20)}); "
            "choose one with --region"
        )
    return _market(gathered, regions[0], options)


def read_markets(
    sources: Sources, options: ReadOptions = DEFAULT_OPTIONS, regions: Sequence[str] = ()
) -> list[Market]:
    """Return the prices of every region in the sources, or of those named, in order of name."""
    named = [regions] if isinstance(regions, str) else list(regions)
    gathered = gather(sources, options)
    chosen = _choose_regions(gathered, named or ([options.region] if options.region else []))
    return [_market(gathered, region, options) for region in chosen]


def _choose_regions(gathered: Gathered, named: list[str]) -> Sequence[str | None]:
    found = sorted({part.region for part in gathered.rows if part.region})
    wanted = sorted({_spelled(name, found) for name in named})
    nameless = next((part.file for part in gathered.rows if not part.region), None)
    if nameless and len(wanted) != 1 and (found or wanted):
        raise DataError(
            f"{nameless} does not say which region it is of ({listed(wanted or found)}?); "
            "leave it out, or give one --region to read it as that"
        )
    if not nameless and (absent := [name for name in wanted if name not in found]):
        advice = suggest(absent[0], map(printable, found[:20]))
        held = f", only {listed(found)}" if advice.endswith("?") else ""
        raise DataError(f"the files hold no region {absent[0]!r}{held}; {advice}")
    return wanted or found or [None]


def _spelled(name: str, found: list[str]) -> str:
    name = name.strip().upper()
    return f"{name}1" if name not in found and f"{name}1" in found else name


def _market(gathered: Gathered, region: str | None, options: ReadOptions) -> Market:
    parts = [part for part in gathered.rows if part.region in (region, None)]
    dropped = sum((part.dropped for part in parts), Counter[str]())
    label = printable(region) if region else listed(dict.fromkeys(part.file for part in parts), 2)
    notes = list(gathered.notes)
    if any(part.region for part in gathered.rows) and not all(part.region for part in parts):
        nameless = listed((part.file for part in parts if not part.region), 3)
        notes.append(f"took {nameless}, with no region named, to be {label}")
    if all(np.isnan(part.values[:, 0]).all() for part in parts):
        why = f" ({_reasons(dropped)})" if dropped else ""
        raise DataError(f"{label} has no prices, only blanks or dropped rows{why}; check --column")
    parts = [part for part in parts if len(part.lines)]

    if any(part.times is None for part in parts):
        table = _steps(parts, options)
        extent = f"no dates, {counted(len(table), 'step')}"
    else:
        intervals, assumed = to_intervals(parts, options)
        notes += assumed
        table = _days(intervals, [part.file for part in parts], label, options, dropped)
        extent = (
            f"{table.index[0].date()} to {table.index[-1].date()}, {counted(len(table), 'day')}"
        )

    prices, demand = table[0].rename("price"), table[1].rename("demand")
    summary = f"{label}: {extent}, {prices.isna().sum():,} missing, "
    summary += f"{counted(dropped.total(), 'row')} dropped"
    summary += f" ({_reasons(dropped)})" if dropped.total() else ""
    known_demand = demand if demand.notna().any() else None
    return Market(prices, known_demand, region, gathered.files, summary, tuple(notes))


def _reasons(dropped: Counter[str]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in dropped.items() if count)


def _steps(parts: list[Rows], options: ReadOptions) -> pd.DataFrame:
    undated = next(part for part in parts if part.times is None)
    if len(parts) > 1:
        raise DataError(
            f"{undated.file} has no dates, so it cannot be joined to another table; give it alone"
        )
    if (options.start, options.end, options.max_age) != (None, None, None):
        raise DataError(
            f"{undated.file} has no dates; leave out --start, --end and --max-age, "
            "or name their column with --time-column"
        )
    return pd.DataFrame(undated.values, index=pd.RangeIndex(len(undated.values), name="t"))


def _days(
    intervals: Intervals, files: list[str], label: str, options: ReadOptions, dropped: Counter[str]
) -> pd.DataFrame:
    """Return the days asked for, and add the rows that are left out on the way to `dropped`."""
    day, blank = intervals.day, np.isnan(intervals.values[:, 0])
    asked = (day >= day_number(options.first_day)) & (day <= day_number(options.last_day))
    if not (asked & ~blank).any():
        first, last = (shown_time(end * DAY)[:10] for end in (day[~blank].min(), day[~blank].max()))
        raise DataError(
            f"{label} has no prices on the dates asked for, only from {first} to {last}; "
            "change --start or --end"
        )
    dropped["blank"] += int((asked & blank).sum())
    intervals, merged = merge(intervals.take(asked & ~blank), files)
    dropped.update(merged)
    _check_age(intervals, label, options.max_age)

    table = daily_means(intervals, files)
    priced = table[0].notna().to_numpy()
    if not priced.any():
        raise DataError(
            f"no day has {COVERAGE_PERCENT}% of its time covered by the "
            f"{counted(len(intervals.start), 'row')} of {listed(dict.fromkeys(files), 1)}; "
            "add the files that complete a day"
        )
    day = intervals.day
    dropped[f"in days under {COVERAGE_PERCENT}% covered"] += int((~priced[day - day.min()]).sum())
    return table.iloc[priced.argmax() : len(priced) - priced[::-1].argmax()]


def _check_age(intervals: Intervals, label: str, max_age: float | None) -> None:
    age = (time.time() - intervals.end[-1]) / DAY
    if max_age is not None and age > max_age:
        newest = shown_time(intervals.end[-1] + intervals.offset[-1])
        raise DataError(
            f"the newest price of {label}, up to {newest}, is {age:,.1f} days old, and --max-age "
            f"is {max_age:g}; fetch newer prices"
        )
