"""Opening the executor that long work runs on: local processes, or a Dask cluster."""

import atexit
import gc
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import mrscli
from mrscli.cli.shared.cluster import open_cluster
from mrscli.cli.shared.invocation import Invocation
from mrscli.errors import MrsWarning
from mrscli.files import user_cache
from mrscli.options.keywords import Flag, Options

# A new worker imports this module before it can ignore Ctrl-C, so its imports must stay light.

FEWEST_REGIONS = 3
"""With fewer, a second process would take longer to start than it would save a report."""
MOST_WINDOWS_PROCESSES = 61
"""Windows cannot wait on more at once, so Python refuses a larger pool there."""


@dataclass(frozen=True, kw_only=True)
class ClusterFlags(Options):
    scheduler: Annotated[
        str | None, Flag("ADDRESS", "Run on the Dask cluster whose scheduler is there.")
    ] = None
    journal: Annotated[
        str | None, Flag("DIR", "Keep finished work here, to resume. Default: your cache folder.")
    ] = None


@contextmanager
def open_workers(
    run: Invocation, cluster: ClusterFlags, jobs: int | None, label: str
) -> Iterator["mrscli.Workers"]:
    from mrscli.estimation.tasks import count_jobs

    opener: AbstractContextManager[Executor | None] = nullcontext()
    if cluster.scheduler:
        opener = open_cluster(cluster.scheduler)
    elif (processes := count_jobs(jobs)) > 1:
        opener = _processes(processes)
    with opener as executor, run.progress(label) as progress:
        yield mrscli.Workers(executor, Path(cluster.journal or user_cache() / "journal"), progress)


@contextmanager
def open_second_process(jobs: int | None, regions: int) -> Iterator["mrscli.Workers"]:
    """Open one process beside this one, if there is a core and enough work for it."""
    from mrscli.estimation.tasks import count_jobs

    with ExitStack() as stack:
        executor = None
        if count_jobs(jobs) > 1 and regions >= FEWEST_REGIONS:
            with suppress(OSError, NotImplementedError):  # Some sandboxes allow no processes.
                executor = stack.enter_context(_processes(1))
        yield mrscli.Workers(executor)


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    """Processes, since a short fit spends half its time in Python, where threads take turns."""
    if sys.platform == "win32":
        count = min(count, MOST_WINDOWS_PROCESSES)
    with _deaf_to_hang_ups():
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield pool
    except BaseException:
        # A moment later: the pool must drop its cancelled tasks before it sees a worker die.
        timer = threading.Timer(0.2, _kill_workers)
        timer.daemon = True
        timer.start()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _deaf_to_hang_ups() -> Iterator[None]:
    """Python's resource tracker starts with the pool, and would die of a hang-up, noisily."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _kill_workers() -> None:
    for process in multiprocessing.active_children():
        process.kill()


def _follow_parent() -> None:
    """Leave signals to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", MrsWarning)
    atexit.register(gc.freeze)  # Spares the exit a search of every module for garbage.
    if hasattr(os, "setsid"):
        os.setsid()

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
