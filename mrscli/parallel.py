"""Work side by side, on threads, processes or a cluster.

No result, note or error depends on how the work is spread.
"""

import hashlib
import json
import os
import shutil
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    ThreadPoolExecutor,
    as_completed,
)
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mrscli.errors import MrsError, check_range
from mrscli.files import after_replacing, write_file_now
from mrscli.notes import Note, listening, pass_on
from mrscli.series import Progress
from mrscli.source import source_digest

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


Task = TypeVar("Task")
Records = list[dict[str, Any]]
MOST_JOBS = 10_000


@dataclass(frozen=True)
class Workers:
    """Where long work runs. None of it changes the result.

    Attributes:
        executor: Runs the tasks. With none, they run one after another in this process.
        journal: A folder for finished tasks, so that a call that is repeated resumes.
        progress: Called with the tasks done and their total.

    Example:
        >>> from concurrent.futures import ThreadPoolExecutor
        >>> with ThreadPoolExecutor(2) as pool:
        ...     rows = mrscli.study("model-1", repeats=2, workers=mrscli.Workers(pool))
    """

    executor: Executor | None = None
    journal: Path | None = None
    progress: Progress | None = None


def count_jobs(jobs: int | None) -> int:
    if jobs is not None:
        check_range("jobs", jobs, 1, MOST_JOBS)
        return jobs
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def share_out(progress: Progress | None, pieces: int) -> list[Progress | None]:
    """Return a callback for each of several equal pieces of work, which may run at once."""
    if progress is None:
        return [None] * pieces
    shares = [0.0] * pieces
    lock = threading.Lock()

    def tell(piece: int, done: int, total: int) -> None:
        with lock:
            shares[piece] = done / total
            progress(round(sum(shares) * total), pieces * total)

    return [partial(tell, piece) for piece in range(pieces)]


def run_tasks(work: Callable[[Task], Records], tasks: Sequence[Task], workers: Workers) -> Records:
    """Return the rows of every task, in order. A task carries all its data: no disk is shared."""
    journal = _Journal(None)
    if workers.journal:
        # Keyed by the code too, so that a run resumed after an upgrade keeps none of the old rows.
        key = _fingerprint([source_digest(), work.__name__, tasks])
        journal = _Journal(Path(workers.journal, key))
    done = journal.read(len(tasks))
    waiting = {number: task for number, task in enumerate(tasks) if number not in done}
    for number, rows in _finish(work, waiting, workers.executor):
        done[number] = rows
        journal.write(number, rows)
        if workers.progress:
            workers.progress(len(done), len(tasks))
    after_replacing(journal.remove)  # If the results cannot be written, the work is not lost.
    return [row for number in sorted(done) for row in done[number]]


def _finish(
    work: Callable[[Task], Records], tasks: dict[int, Task], executor: Executor | None
) -> Iterator[tuple[int, Records]]:
    if executor is None:
        yield from ((number, work(task)) for number, task in tasks.items())
        return
    futures = {executor.submit(work, task): number for number, task in tasks.items()}
    try:
        for future in as_completed(futures):
            yield futures[future], future.result()
    except (BrokenExecutor, CancelledError) as error:
        raise MrsError("the workers were lost; run the same command again to resume") from error
    finally:
        for future in futures:
            future.cancel()


@dataclass(frozen=True)
class _Journal:
    """One JSON file a finished task. It only saves time, so a folder that fails is passed over."""

    folder: Path | None

    def read(self, tasks: int) -> dict[int, Records]:
        done = {}
        for number in range(tasks):
            with suppress(OSError, ValueError):
                if self.folder:
                    done[number] = json.loads((self.folder / f"{number}.json").read_bytes())
        return done

    def write(self, number: int, rows: Records) -> None:
        if self.folder:
            with suppress(OSError, MrsError):
                self.folder.mkdir(parents=True, exist_ok=True)
                write_file_now(self.folder / f"{number}.json", json.dumps(rows).encode())

    def remove(self) -> None:
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)


def _fingerprint(value: Any) -> str:
    """Return a hash of the contents of `value` that is the same in every process."""
    if isinstance(value, pd.Series | pd.DataFrame):
        columns = list(getattr(value, "columns", ()))
        value = [value.to_numpy(np.float64), value.index, columns]
    elif isinstance(value, pd.Index):
        value = pd.util.hash_pandas_object(value).to_numpy()
    elif is_dataclass(value):
        names = [field.name for field in fields(value) if field.init and field.compare]
        value = [type(value).__name__, *(getattr(value, name) for name in names)]
    elif isinstance(value, dict | frozenset):
        value = sorted(value.items() if isinstance(value, dict) else value)
    if isinstance(value, list | tuple):
        value = [_fingerprint(item) for item in value]
    content = value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
    return hashlib.sha256(content).hexdigest()[:32]
