"""How kernels are compiled and cached, wherever the package is installed."""

import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler

_LOG = logging.getLogger(__name__)
"""Gets an INFO record before each kernel that is not in the cache is compiled."""

Function = TypeVar("Function", bound=Callable[..., Any])


class _Compiler(Compiler):  # type: ignore[misc]
    """Compiles without support for negative indices, whose test costs the filter a fifth."""

    def compile_extra(self, function: Any) -> Any:
        from numba.cpython import slicing

        usual = slicing.fix_index

        def fix_index(builder: Any, index: Any, size: Any) -> Any:
            return index if "mrscli" in builder.function.name else usual(builder, index, size)

        slicing.fix_index = fix_index  # Numba holds a lock while it compiles.
        try:
            return super().compile_extra(function)
        finally:
            slicing.fix_index = usual


_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "pipeline_class": _Compiler,
    "no_cfunc_wrapper": True,
    # Kernels never allocate, so they can do without numba's reference counting, whose atomic
    # operations would cost more than a step of the filter.
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, to run without the interpreter lock, and cache it."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        with suppress(RuntimeError, OSError):  # Nowhere to write: compile in every process.
            dispatcher._cache = _open_cache(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    return cast(
        Function, numba.njit(**_OPTIONS, forceinline=True, no_cpython_wrapper=True)(function)
    )


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, made quick to load and harmless when it is damaged or the disk is full."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        # The base class first imports all of numba's compiler, which cached code never needs.
        try:
            found = self._load_overload(signature, context)
        except Exception:
            found = None
            with suppress(OSError):
                self.flush()
        if found is None:
            _LOG.info("compiling %s", self._py_func.__qualname__)
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # Numba watches only the kernel's own file, not the neighbours that it inlines.
        folder = Path(self._py_func.__code__.co_filename).parent
        newest = max(source.stat().st_mtime_ns for source in folder.glob("*.py"))
        return (*super()._index_key(signature, codegen), newest)


def _open_cache(function: Callable[..., Any]) -> _Cache:
    """Use numba's usual folders or, with a read-only install and home, a private temporary one."""
    with suppress(RuntimeError):
        return _Cache(function)
    if not hasattr(os, "getuid"):
        raise RuntimeError("no private folder")
    folder = Path(tempfile.gettempdir(), f"mrscli-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise RuntimeError("the cache holds code, so nobody else may be able to write to it")
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return _Cache(function)
    finally:
        numba.config.CACHE_DIR = usual
