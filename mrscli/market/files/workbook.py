"""Workbooks to text: each sheet becomes a CSV table, and is then read like any other."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta

from mrscli.errors import DataError, MrsError, Option, printable
from mrscli.market import limits
from mrscli.market.problems import NoPricesError, listed, quoted

_CELL_COLUMN = re.compile(rb' r="([A-Z]+)\d')
_CELL_ROW = re.compile(rb' r="[A-Z]*(\d{1,9})')


def sheet_texts(name: str, content: bytes, wanted: str | None) -> Iterator[tuple[str, bytes]]:
    """Yield the title and the text of each sheet, or of the one with this title or number."""
    from python_calamine import CalamineWorkbook

    try:
        _check_extent(name, content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = _chosen(name, workbook.sheet_names, wanted)
        texts = [
            _as_csv(workbook.get_sheet_by_name(title).to_python(skip_empty_area=False))
            for title in titles
        ]
    except (MrsError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the parser is not an Exception.
        raise DataError(
            f"{name} is a damaged or locked workbook ({printable(str(error))[:80]}); "
            "save it again, or as CSV"
        ) from error
    yield from zip(titles, texts, strict=True)


def _chosen(name: str, titles: list[str], wanted: str | None) -> list[str]:
    if wanted is None:
        return titles
    numbered = {str(number): title for number, title in enumerate(titles, 1)}
    known = numbered | {title.strip().casefold(): title for title in titles}
    if title := known.get(str(wanted).strip().casefold()):
        return [title]
    raise NoPricesError(
        f"{name} has no sheet {quoted(str(wanted))}; give ",
        Option("sheet"),
        f" one of {listed(map(quoted, titles))}",
    )


def _check_extent(name: str, content: bytes) -> None:
    """Refuse a sheet with a far-off cell, since the parser would allocate all that lie between."""
    if not content.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    for part in archive.namelist():
        if "worksheets/" not in part:
            continue
        markup = archive.read(part)
        columns = max(map(_column_number, set(_CELL_COLUMN.findall(markup))), default=0)
        rows = max(map(int, set(_CELL_ROW.findall(markup))), default=0)
        if rows * columns > limits.MAX_SHEET_CELLS:
            raise DataError(
                f"{name} has a sheet that spans more than the limit of "
                f"{limits.MAX_SHEET_CELLS:,} cells; save the prices alone, or as CSV"
            )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[:-9:-1]))


def _as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, date) and cell.year <= 1900:
        return "24:00"  # A time of one whole day comes back as the first date that Excel has.
    if isinstance(cell, datetime):
        # Excel keeps times as fractions of a day, so midnight can come back a moment early.
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        return cell.isoformat("seconds")
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    # On one line, so that line numbers are the sheet's row numbers.
    return " ".join(str(cell).split())
