"""Connecting to a Dask cluster, and explaining why it failed."""

import logging
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

from mrscli.errors import DataError, ModelError, MrsError, UsageError

PATIENCE = 10
"""Seconds to wait for a scheduler, and then for its first worker."""
MUST_AGREE = ("python", "dask", "distributed", "numpy", "pandas")
"""Tasks travel as pickles, which another version of one of these may not understand."""


@contextmanager
def open_cluster(address: str) -> Iterator[Executor]:
    with _connect(address) as client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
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
        return Client(address, timeout=PATIENCE, set_as_default=False)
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
