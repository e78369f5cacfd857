"""How kernels are compiled and cached, wherever the package is installed."""

import logging
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from mrscli.files import user_cache
from mrscli.source import PACKAGE, has_changed_since_import, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

VERSIONS_KEPT = 4
_LOG = logging.getLogger("mrscli.compiled")
"""Gets an INFO record before anything that is not in the cache is compiled."""
_NUMBA_SETTINGS = threading.Lock()
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Kernels never allocate, so they do without numba's reference counting, whose atomic
    # operations would cost more than a step of the filter.
    "_nrt": False,
}

unsigned = cast(Callable[[int], int], np.uint32)
"""Marks an index as never negative, which spares numba's test of it at each use."""


def kernel(function: Function) -> Function:
    """Compile `function` on first use, to run without the interpreter lock, and cache it."""
    folder = cache_folder()
    if folder is None or has_changed_since_import():
        return cast(Function, numba.njit(**_OPTIONS)(function))
    # Numba reads this setting only as it decorates, so other libraries' kernels are not affected.
    with _NUMBA_SETTINGS:
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            return cast(Function, numba.njit(**_OPTIONS, cache=True)(function))
        finally:
            numba.config.CACHE_DIR = usual


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    compile_helper = numba.njit(**_OPTIONS, forceinline=True, no_cpython_wrapper=True)
    return cast(Function, compile_helper(function))


class _CompilingLog(event.Listener):  # type: ignore[misc]
    def on_start(self, compiling: Any) -> None:
        function = compiling.data["dispatcher"].py_func
        if str(function.__module__).startswith("mrscli."):
            _LOG.info("compiling %s", function.__name__)

    def on_end(self, compiled: Any) -> None:
        pass


event.register("numba:compile", _CompilingLog())


@cache
def cache_folder() -> Path | None:
    """Return this version's folder, in the first place that can be written, if any can.

    Numba watches only a kernel's own file, so it would serve a kernel whose helpers have changed.
    The folder is therefore named by a digest of the whole package.
    """
    for place in _places():
        with suppress(OSError):
            folder = place / source_digest()
            if not folder.exists():
                _clear_old_versions(place)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "mrscli-kernels")
    yield PACKAGE / "__pycache__" / "kernels"
    yield user_cache() / "kernels"
    with suppress(OSError, AttributeError):  # Windows has no user ids.
        private = Path(tempfile.gettempdir(), f"mrscli-kernels-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        # The cache holds code, so nobody else may be able to write to it.
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


def _clear_old_versions(place: Path) -> None:
    with suppress(OSError):
        newest_first = sorted(place.iterdir(), key=os.path.getmtime, reverse=True)
        for folder in newest_first[VERSIONS_KEPT - 1 :]:
            shutil.rmtree(folder, ignore_errors=True)
