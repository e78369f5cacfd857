"""The reader's threads. Results, errors and recorded choices all come in a fixed order.

Decompression, Arrow and NumPy release the interpreter lock. Small files are nearly all Python's
work, so they are read one after another.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from mrscli.market.candidates import Candidate, read_candidate
from mrscli.market.choices import Choice, record_all, recording
from mrscli.market.files.archives import unpack
from mrscli.market.files.document import Document
from mrscli.market.files.paths import Source, packed_documents
from mrscli.options.reading import ReadOptions
from mrscli.threads import side_by_side

THREADS = 2
_WORTH_A_THREAD = 200_000
"""In bytes: more than a month of half hours, and less than one of five minutes."""

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_side_by_side(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return `work` of each item. The choices recorded and the error raised are those of a loop."""
    accounts: list[list[Choice]] = [[] for _ in items]

    def recorded(number: int) -> Result:
        with recording() as account:
            accounts[number] = account
            return work(items[number])

    results = side_by_side(recorded, range(len(items)), THREADS)
    found = []
    for number in range(len(items)):
        try:
            found.append(next(results))
        finally:
            record_all(accounts[number])
    return found


def read_side_by_side(sources: Sequence[Source], options: ReadOptions) -> Iterator[list[Candidate]]:
    """Yield what each source holds. A source's error is raised only when its turn comes."""
    return side_by_side(partial(_read_source, options=options), sources, THREADS)


def _read_source(source: Source, options: ReadOptions) -> list[Candidate]:
    files = list(packed_documents(source))
    by_file = side_by_side(partial(_read_members, options=options), files, _threads_for(files))
    return [member for members in by_file for member in members]


def _read_members(file: Document, options: ReadOptions) -> list[Candidate]:
    """Read one file on disk, which may be an archive of many."""
    members = list(unpack(file))
    read = partial(read_candidate, options=options)
    return list(side_by_side(read, members, _threads_for(members)))


def _threads_for(files: list[Document]) -> int:
    is_worth_it = any(len(file.content or b"") > _WORTH_A_THREAD for file in files)
    return THREADS if is_worth_it else 1
