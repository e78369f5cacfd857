"""The reader's threads. Results, errors and recorded choices all come in a fixed order.

Decompression, Arrow and NumPy release the interpreter lock. A small file is nearly all Python's
work, so it is read on the thread that finds it.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from mrscli.errors import MrsError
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
Members = list[Future[Candidate]]
"""What is being read from one file on disk, which may be an archive of many."""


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
    pool = ThreadPoolExecutor(THREADS)
    try:
        for files in _start_sources(pool, sources, options):
            members = [member for file in files for member in file.result()]
            yield [member.result() for member in members]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _start_sources(
    pool: Executor, sources: Sequence[Source], options: ReadOptions
) -> list[list[Future[Members]]]:
    """Start on each source's files, up to the first that is refused at once."""
    start_members = partial(_start_members, pool, options)
    started: list[list[Future[Members]]] = []
    try:
        for source in sources:
            started.append([])
            for file in packed_documents(source):
                started[-1].append(_start(pool, start_members, file))
    except MrsError as error:
        refused: Future[Members] = Future()
        refused.set_exception(error)
        started[-1].append(refused)
    return started


def _start_members(pool: Executor, options: ReadOptions, file: Document) -> Members:
    """This may run in the pool, so it must not wait for the work that it adds there."""
    read = partial(read_candidate, options=options)
    return [_start(pool, read, member) for member in unpack(file)]


def _start(pool: Executor, work: Callable[[Document], Result], file: Document) -> Future[Result]:
    if len(file.content or b"") > _WORTH_A_THREAD:
        return pool.submit(work, file)
    done: Future[Result] = Future()
    done.set_result(work(file))
    return done
