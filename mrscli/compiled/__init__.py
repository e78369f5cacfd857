"""How kernels are compiled and cached, wherever the package is installed."""

import logging
import shutil
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import typeof_impl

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


def kernel(function: Function) -> Function:
    """Compile `function` on first use, to run without the interpreter lock, and cache it."""
    return function if numba.config.DISABLE_JIT else cast(Function, _Kernel(function))


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    compile_helper = numba.njit(**_OPTIONS, forceinline=True, no_cpython_wrapper=True)
    return cast(Function, compile_helper(function))


class _Kernel:
    """Runs from numba's cache, and without it if that fails."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.uncached = numba.njit(**_OPTIONS)(function)
        self.cached = _with_cache(function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if (cached := self.cached) is not None:
            try:
                return cached(*arguments, **keywords)
            except Exception:
                # Kernels raise nothing as they run, so a file is damaged or the disk is full.
                # The next run fills the folder again.
                shutil.rmtree(cached.stats.cache_path, ignore_errors=True)
                self.cached = None
        return self.uncached(*arguments, **keywords)


def _with_cache(function: Callable[..., Any]) -> Any:
    """Return the kernel with its cache in this version's folder, or None if it cannot be there."""
    folder = cache_folder()
    if folder is None or has_changed_since_import():
        return None
    with _NUMBA_SETTINGS, suppress(RuntimeError, OSError):
        # Numba reads this setting only here, so other libraries' kernels are not affected.
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            cached = numba.njit(**_OPTIONS, cache=True)(function)
        finally:
            numba.config.CACHE_DIR = usual
        if cached.stats.cache_path.startswith(str(folder)):
            return cached
    return None


@typeof_impl.register(_Kernel)  # type: ignore[untyped-decorator]
def _type_of_kernel(called: _Kernel, context: Any) -> Any:
    """Let one kernel call another."""
    return numba.typeof(called.uncached)


class _CompilingLog(event.Listener):  # type: ignore[misc]
    def on_start(self, compiling: Any) -> None:
        function = compiling.data["dispatcher"].py_func
        if str(function.__module__).startswith("mrscli."):
            _LOG.info("compiling %s", function.__name__)

    def on_end(self, compiled: Any) -> None:
        pass


event.register("numba:compile", _CompilingLog())
