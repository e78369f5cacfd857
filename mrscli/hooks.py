"""Events that a program may listen for. Apart from `compiled`, so that listening imports no numba."""

from collections.abc import Callable

before_compiling: Callable[[], None] | None = None
"""Called just before a kernel that is not in the cache is compiled."""
