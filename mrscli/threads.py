"""Work on threads that gives the results, the notes and the error that a loop would."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from mrscli.notes import Note, listening, pass_on

Item = TypeVar("Item")
Result = TypeVar("Result")


def side_by_side(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Iterator[Result]:
    """Yield `work` of each item, in order. It gains as far as the work leaves Python's lock."""
    if min(threads, len(items)) < 2:
        yield from map(work, items)
        return

    def keeping_notes(item: Item, kept: list[Note]) -> Result:
        with listening(kept.append):
            return work(item)

    notes: list[list[Note]] = [[] for _ in items]
    pool = ThreadPoolExecutor(threads)
    try:
        futures = [
            pool.submit(copy_context().run, keeping_notes, item, kept)
            for item, kept in zip(items, notes, strict=True)
        ]
        for future, kept in zip(futures, notes, strict=True):
            future.exception()  # Waits.
            pass_on(kept)
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
