"""How kernels are compiled and cached, wherever the package is installed."""

import logging
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from mrscli.compiled.cache import cache_folder
from mrscli.source import has_changed_since_import

Function = TypeVar("Function", bound=Callable[..., Any])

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
