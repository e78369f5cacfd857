"""Savings that numba's public options do not offer.

With them, comparing all the built-in models takes 0.67 of the time, and a backtest of `m2-ln` 0.80.
"""

import inspect
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions


class _Compiler(Compiler):  # type: ignore[misc]
    """Compiles without support for negative indices, whose test costs the filter a fifth."""

    def compile_extra(self, function: Any) -> Any:
        from numba.cpython import slicing

        with suppress(AttributeError):
            self._leave_helper_unoptimised()
        usual = getattr(slicing, "fix_index", None)
        if usual is None or len(inspect.signature(usual).parameters) != 3:
            return super().compile_extra(function)

        def fix_index(builder: Any, index: Any, size: Any) -> Any:
            return index if "mrscli" in builder.function.name else usual(builder, index, size)

        slicing.fix_index = fix_index  # Numba holds a lock while it compiles.
        try:
            return super().compile_extra(function)
        finally:
            slicing.fix_index = usual

    def _leave_helper_unoptimised(self) -> None:
        """It is optimised within each kernel that calls it. Doing so twice slows a first run."""
        if self.state.flags.forceinline:
            library = self.state.targetctx.codegen().create_library("helper")
            library._optimize_final_module = lambda: None
            self.state.library = library


@cache
def private_options() -> dict[str, Any]:
    """Return the options that this version of numba knows."""
    # Kernels never allocate, so they can do without numba's reference counting, whose atomic
    # operations would cost more than a step of the filter.
    wanted = {"_nrt": False, "no_cfunc_wrapper": True}
    known = {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}
    if len(inspect.signature(Compiler.compile_extra).parameters) != 2:
        return known
    return known | {"pipeline_class": _Compiler}
