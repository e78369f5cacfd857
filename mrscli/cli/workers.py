"""Opening the executor that long work runs on: local processes, or a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mrscli.cli.console import Invocation
from mrscli.cli.options import Cluster
from mrscli.errors import MrsError

if TYPE_CHECKING:  # A new worker imports this module before it can ignore Ctrl-C, so keep it light.
    from mrscli.estimation.tasks import Workers

PATIENCE = 10
"""Seconds to wait for a scheduler, and then for its first worker."""


@contextmanager
def open_workers(
    run: Invocation, cluster: Cluster, jobs: int | None, label: str
) -> Iterator["Workers"]:
    from mrscli.estimation.tasks import Workers, count_jobs

    opener: AbstractContextManager[Executor | None] = nullcontext()
    if cluster.scheduler:
        opener = _dask(cluster.scheduler)
    elif (processes := count_jobs(jobs)) > 1:
        opener = _processes(processes)
    with opener as executor, run.progress(label) as progress:
        yield Workers(executor, cluster.journal or _default_journal(), progress)


def _default_journal() -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (Path's can raise)
    return Path(cache, "mrscli", "journal")


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    """Processes, since a short fit spends half its time in Python, where threads take turns."""
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield pool
    except BaseException:
        # A moment later: the pool must drop its cancelled parts before it sees a worker die.
        timer = threading.Timer(0.2, _kill_workers)
        timer.daemon = True
        timer.start()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _kill_workers() -> None:
    for process in multiprocessing.active_children():
        process.kill()


def _follow_parent() -> None:
    """Leave signals to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "setsid"):
        os.setsid()

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise MrsError(
            '--scheduler needs Dask; in the mrscli checkout, run pip install ".[cluster]"'
        ) from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise MrsError(
            f"no Dask scheduler answers at {address}; start one with `dask scheduler`, and workers "
            "with `dask worker ADDRESS`, or leave out --scheduler"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError as error:
            raise MrsError(
                f"the scheduler has no workers; start one with `dask worker {address}`"
            ) from error
        _check_versions(client.get_versions(packages=["mrscli"]))
        try:
            yield client.get_executor(pure=False)
        except (KilledWorker, OSError) as error:
            raise MrsError("the cluster was lost; run the same command again to resume") from error


def _check_versions(versions: dict[str, Any]) -> None:
    ours = versions["client"]["packages"]["mrscli"]
    for machine, found in {"the scheduler": versions["scheduler"], **versions["workers"]}.items():
        if found["packages"].get("mrscli") != ours:
            raise MrsError(f'{machine} lacks mrscli {ours}; run pip install ".[cluster]" there too')
