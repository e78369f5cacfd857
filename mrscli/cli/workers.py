"""Opening the executor that long work runs on: local processes, or a Dask cluster."""

import atexit
import gc
import logging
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
from typing import Annotated, Any

import mrscli
from mrscli.cli.invocation import Invocation
from mrscli.errors import DataError, ModelError, MrsError, MrsWarning, UsageError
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
        str | None, Flag("ADDRESS", "Run on the Dask cluster that has this scheduler.")
    ] = None
    journal: Annotated[
        str | None, Flag("DIR", "Keep finished work here, to resume. Default: your cache folder.")
    ] = None


@contextmanager
def open_workers(
    run: Invocation, cluster: ClusterFlags, jobs: int | None, label: str
) -> Iterator["mrscli.Workers"]:
    from mrscli.parallel import count_jobs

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
    from mrscli.parallel import count_jobs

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


CLUSTER_TIMEOUT = 10
"""Seconds to wait for a scheduler, and then for its first worker."""
MUST_AGREE = ("python", "dask", "distributed", "numpy", "pandas")
"""Tasks travel as pickles, which another version of one of these may not understand."""


@contextmanager
def open_cluster(address: str) -> Iterator[Executor]:
    with _connect(address) as client:
        try:
            client.wait_for_workers(1, timeout=CLUSTER_TIMEOUT)
        except TimeoutError as error:
            raise MrsError(
                f"the scheduler has no workers; start one with `dask worker {address}`"
            ) from error
        versions = client.get_versions(packages=["mrscli"])
        if difference := _first_difference(versions, ("mrscli",)):
            raise MrsError(f'{difference}; run pip install ".[cluster]" from this checkout there')
        try:
            yield client.get_executor(pure=False)
        except (DataError, ModelError, UsageError):
            raise
        except Exception as error:
            # Nearby versions often work together, so a difference is blamed only after a failure.
            if difference := _first_difference(versions, MUST_AGREE):
                raise MrsError(
                    f"the cluster failed, and {difference}; install the same version on both"
                ) from error
            if _is_lost(error):
                raise MrsError(
                    "the cluster was lost; run the same command again to resume"
                ) from error
            raise


def _connect(address: str) -> Any:
    try:
        from distributed import Client, __version__
    except ImportError as error:
        raise MrsError(
            '--scheduler needs Dask; in the mrscli checkout, run pip install ".[cluster]"'
        ) from error
    # Dask gives some of its loggers a level of their own, which their parent's does not replace.
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] == "distributed":
            logging.getLogger(name).setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Mismatched versions")
    try:
        return Client(address, timeout=CLUSTER_TIMEOUT, set_as_default=False)
    except TypeError as error:  # It answered, and did not know the words of the greeting.
        raise MrsError(
            f"the scheduler at {address} has another version of Dask than this machine's "
            f"{__version__}; install the same version on both"
        ) from error
    except (OSError, ValueError) as error:
        raise MrsError(
            f"no Dask scheduler answers at {address}; start one with `dask scheduler`, and workers "
            "with `dask worker ADDRESS`, or leave out --scheduler"
        ) from error


def _is_lost(error: Exception) -> bool:
    from distributed import KilledWorker

    return isinstance(error, KilledWorker | OSError)


def _first_difference(versions: dict[str, Any], packages: tuple[str, ...]) -> str | None:
    """Name a machine that has another version of one of the packages."""
    machines = {"the scheduler": versions["scheduler"], **versions["workers"]}
    for package in packages:
        ours = versions["client"]["packages"].get(package)
        for machine, found in machines.items():
            theirs = found["packages"].get(package)
            if theirs != ours:
                has = f"has {package} {theirs}" if theirs else f"lacks {package}"
                return f"{machine} {has}, where this machine has version {ours}"
    return None
