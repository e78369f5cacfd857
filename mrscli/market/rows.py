"""Tables to rows of values with their times: the one adapter, which every layout passes through."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Self

import numpy as np

from mrscli.aliases import Bools, Floats, Ints
from mrscli.market import names
from mrscli.market.columns import TimeColumns, find_time, named
from mrscli.market.dates import parse_stamps
from mrscli.market.names import plain
from mrscli.market.numbers import holds_numbers, is_missing, parse_numbers
from mrscli.market.options import ReadOptions
from mrscli.market.table import Column, Table
from mrscli.market.times import Times, read_times

_ROLES = {
    "demand": names.DEMAND_NAMES,
    "region": names.REGION_NAMES,
    "type": ("periodtype", "type"),
    "intervention": ("intervention",),
    "metric": ("metric",),
    "changed": ("lastchanged",),
    "run": ("runno",),
}
_FORECAST_TYPES = re.compile(r"PD|P5|P5MIN|FORECAST|PRE-?DISPATCH", re.IGNORECASE)
_FOOTER = re.compile(
    r"(?!\W*(mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\W+\d)"
    r"(?!\w+day\b)(\W*[^\W\d]{2,}\b|[*©=`-]|\(?\d+ (rows|records))",
    re.IGNORECASE,
)
_MOST_FOOTER_ROWS = 10


@dataclass(frozen=True)
class Rows:
    """What one table says about one region."""

    file: str
    lines: Ints
    values: Floats
    """Shape (rows, columns). For prices, the columns are price and demand."""
    times: Times | None
    region: str | None = None
    is_dispatch: bool = False
    revisions: Ints | None = None
    """Larger for a row written later, where the format says."""
    dropped: Counter[str] = field(default_factory=Counter)

    def take(self, rows: Bools) -> Self:
        """Return these rows only."""
        if rows.all():
            return self
        return replace(
            self,
            lines=self.lines[rows],
            values=self.values[rows],
            times=None if self.times is None else self.times.take(rows),
            revisions=None if self.revisions is None else self.revisions[rows],
        )


def is_aemo(table: Table) -> bool:
    """Say if a table has AEMO's own column names, and so its clock and its stamps."""
    titles = set(map(plain, table.header))
    return (
        "rrp" in titles
        or {names.AEMO_TIME_NAME, "spotprice"} <= titles
        or (names.AEMO_TIME_NAME in titles and not titles.isdisjoint(("region", "regionid")))
    ) and "avgrrp" not in titles


def price_rows(table: Table, price: int, options: ReadOptions) -> list[Rows]:
    """Return the table's settled prices and its demand, region by region."""
    time = find_time(table, options.time_column)
    present = {
        role: at for role, titles in _ROLES.items() if (at := named(table, titles)) is not None
    }
    if "demand" in present and not holds_numbers(table, present["demand"]):
        del present["demand"]
    measured = [price, present["demand"]] if "demand" in present else [price]
    columns, footers = data_columns(table, time, measured, list(present.values()))
    if not len(columns[price].cells):
        return []
    extras = {role: columns[position] for role, position in present.items()}

    values = np.full((len(columns[price].cells), 2), np.nan)
    values[:, 0] = parse_numbers(columns[price], table, options.decimal)
    if "demand" in extras:
        values[:, 1] = parse_numbers(extras["demand"], table, options.decimal)
    aemo = is_aemo(table)
    period_type = extras["type"].cells[0].strip().upper() if aemo and "type" in extras else None
    times = None if time is None else read_times(columns, time, options, is_aemo=aemo)
    report = table.report or ("monthly" if period_type == b"TRADE" else None)
    rows = Rows(
        table.file,
        columns[price].lines,
        values,
        times and replace(times, report=report),
        is_dispatch=report == "dispatch" or period_type == b"ACTUAL",
        revisions=_revisions(extras, options),
    )

    unwanted = _unwanted(extras)
    by_region = []
    for region, kept in _regions(table, extras.get("region"), len(values)).items():
        dropped = Counter({"in a footer": footers})
        for reason, marked in unwanted.items():
            dropped[reason] = int((kept & marked).sum())
            kept = kept & ~marked
        by_region.append(replace(rows.take(kept), region=region, dropped=dropped))
    return by_region


def data_columns(
    table: Table, time: TimeColumns | None, values: list[int], extras: list[int]
) -> tuple[dict[int, Column], int]:
    """Return columns without empty rows or a footer, and the number of rows in the footer."""
    step = named(table, ["t"])
    key = time.date[-1] if time else step
    keys = time.positions if time else [] if step is None else [step]
    columns = table.read([*values, *extras, *keys])
    if key is None:
        return columns, 0
    kept = columns[key].filled
    if not kept.all():
        kept |= np.any([columns[position].filled for position in values], axis=0)
    footers = 0
    for row in np.flatnonzero(kept)[:0:-1][:_MOST_FOOTER_ROWS]:
        # A total or a credit has words where its time would be, or else in its first cell.
        label = columns[key].cells[row].strip() or table.read([0])[0].cells[row].strip()
        if not _FOOTER.match(label.decode(errors="replace")):
            break
        kept[row] = False
        footers += 1
    if not kept.all():
        columns = {position: column.take(kept) for position, column in columns.items()}
    return columns, footers


def _labelled(column: Column, pattern: re.Pattern[str] | str) -> Bools:
    texts, positions = column.distinct()
    return np.array([bool(re.fullmatch(pattern, text)) for text in texts])[positions]


def _unwanted(extras: dict[str, Column]) -> dict[str, Bools]:
    """Return the rows that are not settled prices, under the reason."""
    unwanted = {}
    if "type" in extras:
        unwanted["forecast"] = _labelled(extras["type"], _FORECAST_TYPES)
    if "intervention" in extras:
        unwanted["intervention"] = _labelled(extras["intervention"], r"0*[1-9][\d.,]*")
    if "metric" in extras and (priced := _labelled(extras["metric"], "(?i).*(price|rrp).*")).any():
        unwanted["of other metrics"] = ~priced
    return unwanted


def _revisions(extras: dict[str, Column], options: ReadOptions) -> Ints | None:
    """Order the rows by when they were last changed, and then by their run."""
    if "changed" not in extras:
        return None
    changed = extras["changed"]
    known = _labelled(changed, r".*\d.*")
    revisions = np.zeros(len(known), np.int64)
    if known.any():
        revisions[known] = parse_stamps(changed.take(known), options.date_order).wall * 1000
    if "run" in extras:
        texts, positions = extras["run"].distinct()
        runs = [int(text) if re.fullmatch("[0-9]{1,3}", text) else 0 for text in texts]
        revisions += np.array(runs)[positions]
    return revisions


def _regions(table: Table, column: Column | None, count: int) -> dict[str | None, Bools]:
    """Return the rows of each region. AEMO's dashboard gives the region in the file's name only."""
    texts, positions = column.distinct() if column else ([""], np.zeros(count, np.int64))
    blank = [is_missing(text) for text in texts]
    if column is None or all(blank):
        found = set(names.AEMO_REGION.findall(PurePath(table.file).name)) if is_aemo(table) else ()
        return {f"{min(found)}1" if len(found) == 1 else None: np.ones(count, np.bool_)}
    if any(blank):
        raise column.error(np.array(blank)[positions].argmax(), "is not a region; fill it in")
    if len(texts) > 1000:
        raise column.error(0, "is one of over 1,000 regions; keep the rows of those you need")
    regions = np.array([text.upper() for text in texts])
    return {region: (regions == region)[positions] for region in regions.tolist()}
