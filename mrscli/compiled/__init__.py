"""How kernels are compiled and cached, wherever the package is installed.

`tuning.py` and `cache.py` lean on numba's internals. If those are not as expected, kernels get
numba's public decorator alone: the answers are the same, but each process compiles them afresh.
"""

from contextlib import suppress
from typing import Any, cast

import numba

from mrscli.compiled.fingerprints import Function, tracked


def _options() -> dict[str, Any]:
    public = {"nogil": True, "error_model": "numpy"}
    try:
        from mrscli.compiled.tuning import private_options

        return public | private_options()
    except (ImportError, AttributeError, TypeError):
        return public


@tracked
def kernel(function: Function) -> Function:
    """Compile `function` on first use, to run without the interpreter lock, and cache it."""
    dispatcher = numba.njit(**_options())(tracked(function))
    if not numba.config.DISABLE_JIT:
        # Numba's own cache is no substitute: it would serve a kernel whose helpers have changed.
        with suppress(OSError, ImportError, AttributeError, TypeError):
            from mrscli.compiled.cache import attach_cache

            attach_cache(dispatcher, _options())
    return cast(Function, dispatcher)


@tracked
def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    compile_helper = numba.njit(**_options(), forceinline=True, no_cpython_wrapper=True)
    return cast(Function, compile_helper(tracked(function)))
