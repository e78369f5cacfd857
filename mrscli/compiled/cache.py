"""Compiled kernels on disk, each under the fingerprint of what it was built from."""

import logging
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult

from mrscli.compiled.fingerprints import fingerprint, tracked

_LOG = logging.getLogger("mrscli.compiled")
"""Gets an INFO record before each kernel that is not in the cache is compiled."""

FILES_KEPT = 32
"""For each kernel. A build has two files, and a kernel is built once for each signature."""


def attach_cache(dispatcher: Any, options: dict[str, Any]) -> None:
    """Replace the dispatcher's empty cache, if it is where it is expected."""
    if isinstance(dispatcher._cache, NullCache):
        dispatcher._cache = Cache(dispatcher.py_func, options)


class Cache(NullCache):  # type: ignore[misc]
    """Stands in for numba's cache, which watches only the kernel's own file.

    It loads without importing numba's compiler, and survives damaged files and a full disk.
    """

    @tracked
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.function = function
        self.compiler = options, getattr(options.get("pipeline_class"), "compile_extra", None)
        self.name = f"{function.__module__}.{function.__name__}"
        self.folder = _folder(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # Missing or damaged.
            stored = self._files(signature, context.codegen()).load(self.name)
            return CompileResult._rebuild(context, *stored)
        _LOG.info("compiling %s", self.name)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # A full disk, or internals that have changed.
            if result.library.has_dynamic_globals:  # It holds addresses in this process.
                return
            files = self._files(signature, result.codegen)
            files.flush()  # A damaged index could not be added to.
            files.save(self.name, result._reduce())
            builds = sorted(self.folder.glob(f"{self.name}-*"), key=os.path.getmtime)
            for stale in builds[:-FILES_KEPT]:
                stale.unlink()

    def _files(self, signature: Any, codegen: Any) -> Any:
        # The key is in the files' names, so that processes of two versions never share a file.
        settings = os.environ.get("NUMBA_OPT"), os.environ.get("NUMBA_BOUNDSCHECK")
        platform = sys.version, numba, codegen.magic_tuple(), settings
        key = fingerprint(self.function, str(signature), self.compiler, Cache.__init__, platform)
        return IndexDataCacheFile(str(self.folder), f"{self.name}-{key}", key)


def _folder(function: Callable[..., Any]) -> Path:
    """Use numba's usual folders or, with a read-only install and home, a private temporary one."""
    with suppress(RuntimeError):
        return Path(FunctionCache(function).cache_path)
    if not hasattr(os, "getuid"):
        raise OSError("no private folder")
    folder = Path(tempfile.gettempdir(), f"mrscli-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise OSError("the cache holds code, so nobody else may be able to write to it")
    return folder
