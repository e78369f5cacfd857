"""Which files are prices. A file that is named must be; one found in a folder may be skipped."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath

from mrscli.errors import DataError, Message, Option
from mrscli.files import protect
from mrscli.market.account import record_tables
from mrscli.market.candidates import Candidate, Certainty
from mrscli.market.choices import record_all
from mrscli.market.columns.rows import TablePrices
from mrscli.market.fellows import settled_together
from mrscli.market.files.paths import Sources, each_source, name_of
from mrscli.market.problems import counted, listed
from mrscli.market.side_by_side import read_side_by_side
from mrscli.market.tables.table import Table
from mrscli.options.reading import ReadOptions


@dataclass(frozen=True)
class Selection:
    """All the prices that the sources hold."""

    tables: list[TablePrices]
    looked_at: list[Table]
    files: tuple[Path, ...]
    notes: tuple[Message, ...]
    warnings: tuple[Message, ...]


def select_prices(sources: Sources, options: ReadOptions) -> Selection:
    chosen: list[Candidate] = []
    skipped: list[str] = []
    try:
        for source, found in _read_sources(sources, options):
            wanted = _surest(source, found)
            chosen += wanted if wanted[0].certainty > Certainty.UNRELATED else wanted[:1]
            _check_sound(source, wanted, found)
            others = (each for each in found if each.certainty != wanted[0].certainty)
            skipped += [PurePath(each.name).name for each in others]
    finally:  # The account goes as far as the reading did.
        looked_at = [table for each in chosen for table in each.tables]
        record_tables(looked_at, options)
        record_all(dict.fromkeys(choice for each in chosen for choice in each.choices))
    tables = settled_together([prices for each in chosen for prices in each.prices], options)
    every_note = (note for table in tables if table.roles for note in table.roles.notes)
    notes = list({str(note): note for note in every_note}.values())
    if skipped:
        notes.append(
            Message(f"skipped {counted(len(skipped), 'unrelated file')}: ", listed(skipped, 3))
        )
    warnings = []
    if options.sheet is not None and not any(each.tables[0].sheet for each in chosen):
        warnings.append(
            Message(Option("sheet"), " has no effect on prices that are in no workbook")
        )
    files = tuple(dict.fromkeys(each.path for each in chosen if each.path))
    protect(*files)
    return Selection(tables, looked_at, files, tuple(notes), tuple(warnings))


def _read_sources(sources: Sources, options: ReadOptions) -> Iterator[tuple[str, list[Candidate]]]:
    """Yield each source's name and files. Empty parts count only if there is nothing else."""
    empty = []
    has_others = False
    every = each_source(sources)
    for source, found in zip(every, read_side_by_side(every, options), strict=True):
        filled = [each for each in found if not each.is_empty_part]
        if found and not filled:
            empty.append((name_of(source), found))
            continue
        has_others = True
        yield name_of(source), filled
    if not has_others:
        yield from empty


def _surest(source: str, found: list[Candidate]) -> list[Candidate]:
    """Return the files of the surest kind. If none has prices, the likeliest comes first."""
    if not found:
        raise DataError(f"{source} holds no files; give one with prices in it")
    surest = max(each.certainty for each in found)
    wanted = [each for each in found if each.certainty == surest]
    if surest == Certainty.UNRELATED:
        wanted.sort(key=lambda each: not each.has_remedy)
    return wanted


def _check_sound(source: str, wanted: list[Candidate], found: list[Candidate]) -> None:
    """Refuse a source if any file of the kind that is read is damaged."""
    surest = wanted[0].certainty
    if error := next((each.error for each in wanted if each.error), None):
        if surest == Certainty.UNRELATED and len(found) > 1:
            problem = f"none of the {len(found):,} files in {source} has prices: "
            raise DataError(problem, error.message)
        raise error
    # One of a numbered series of price files is a price file, whatever is left of it.
    series = {_without_digits(each.name): each for each in wanted}
    for each in found:
        if each.certainty != surest and (sibling := series.get(_without_digits(each.name))):
            raise each.error or DataError(
                f"{each.name} is named like {sibling.name}, but lacks its columns; "
                "get it again, or move it away"
            )


def _without_digits(name: str) -> str:
    return re.sub(r"\d", "0", name)
