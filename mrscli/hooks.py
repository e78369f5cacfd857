"""Events that a program may listen for, without having to import numba."""

from collections.abc import Callable

before_compiling: Callable[[], None] | None = None
"""Called just before a kernel that is not in the cache is compiled."""
