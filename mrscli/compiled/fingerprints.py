"""A digest of all that a kernel is built from: the code and the values that Python imported.

No file is read. A file can change at any moment after its import, and numba compiles what is in
memory, so only a digest of what is in memory is sure to describe the result.
"""

import hashlib
import inspect
import marshal
import traceback
from collections.abc import Callable
from enum import Enum, EnumType
from types import ModuleType
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def tracked(function: Function) -> Function:
    """Mark a function with the code of its whole module, which is being imported."""
    code = uuid4().bytes  # A function that is made after the import matches nothing in a cache.
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_globals is function.__globals__ and frame.f_code.co_name == "<module>":
            code = marshal.dumps(frame.f_code, 2)  # Later formats vary with reference counts.
            break
    vars(function)["module_digest"] = hashlib.sha256(code).hexdigest()
    return function


@tracked
def fingerprint(*values: object) -> str:
    """Digest `values`, with the module of each tracked function and all that it imports."""
    return hashlib.sha256(repr(_describe(values, set())).encode()).hexdigest()[:32]


def _describe(value: Any, seen: set[int]) -> object:
    """Return what compiled code can learn from a value, in a form that every process shares."""
    match value:
        case None | int() | float() | complex() | str() | bytes() | np.generic() | np.dtype():
            return value
        case np.ndarray():
            return value.dtype, value.shape, value.tobytes()
        case Enum() | EnumType():
            return repr(value), repr(getattr(value, "__members__", None))
        case tuple():
            return _describe(type(value), seen), [_describe(item, seen) for item in value]
        case type() if hasattr(value, "_fields"):  # A NamedTuple, whose fields may hold others.
            return value._fields, _describe(value.__annotations__, seen)
        case dict() if id(value) not in seen:
            seen.add(id(value))
            names = [name for name in value if not str(name).startswith("__")]
            return [(str(name), _describe(value[name], seen)) for name in names]
        case ModuleType() if value.__name__.partition(".")[0] == "mrscli":
            return _describe(vars(value), seen)
        case ModuleType():
            return value.__name__, vars(value).get("__version__")
    function = getattr(value, "py_func", value)  # What a kernel or a helper is compiled from.
    if hasattr(function, "module_digest"):
        closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
        surroundings = _describe((function.__globals__, closure), seen)
        return function.__name__, function.module_digest, surroundings
    return getattr(value, "__name__", None)  # Compiled code cannot look inside anything else.
