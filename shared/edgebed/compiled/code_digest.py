"""What compiled code depends on, as text. Machine code is used again only if that is the same."""

import dis
import sys
from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from edgebed.kernels import is_built_in, when_compiled


def methods_of(cls: type) -> Iterator[FunctionType]:
    members = (member for base in cls.__mro__[:-1] for member in vars(base).values())
    functions = (member.fget if isinstance(member, property) else member for member in members)
    return (each for each in functions if isinstance(each, FunctionType))


def names_in(code: CodeType) -> list[str]:
    """The globals and the attributes that it names, in its inner functions too."""
    return [*code.co_names, *(name for each in code.co_consts if isinstance(each, CodeType) for name in names_in(each))]


@cache
def assigned_by(cls: type) -> set[str]:
    """The attributes to which its methods assign, once it has been set up."""
    later = (
        method for method in methods_of(cls) if method.__name__ not in ("__init__", "compile", "lay_out", "_lay_out")
    )
    return {step.argval for method in later for step in dis.get_instructions(method) if step.opname == "STORE_ATTR"}


def text_of_class(cls: type) -> str:
    """A user's module may be loaded again, or changed, while edgebed runs."""
    return (_text_of_built_in if is_built_in(cls) else _text_of_methods)(cls)


def _text_of_methods(cls: type) -> str:
    compiled = (when_compiled(method) for method in methods_of(cls) if method.__name__ != "__init__")
    return "".join(_text_of(method, [], set()) for method in compiled)


_text_of_built_in = cache(_text_of_methods)


def _text_of(value: Any, names: list[str], seen: set[int]) -> str:
    """Of a module or a class, only the attributes among `names` count."""
    if isinstance(value, int | float | complex | str | bytes | np.generic):
        return repr(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, tuple | list | frozenset):
        return f"{getattr(value, '_fields', '')}{[_text_of(each, names, seen) for each in _in_order(value)]}"
    if isinstance(value, CodeType):
        return f"{value.co_name}{value.co_code.hex()}{value.co_names}{_text_of(value.co_consts, names, seen)}"
    name, key = getattr(value, "__name__", ""), hash((id(value), *names))
    if key in seen:
        return str(name)
    seen.add(key)
    if isinstance(value, ModuleType | type):
        return name + _text_of([vars(value).get(each) for each in names], names, seen)
    function = getattr(value, "py_func", value)  # of what numba has compiled
    if not isinstance(function, FunctionType):
        return str(name)
    function = when_compiled(function)
    names, enclosed = names_in(function.__code__), [cell.cell_contents for cell in function.__closure__ or ()]
    # Compiled code calls a plain function only if numba knows it, and most of those that it knows are numpy's.
    named = [function.__globals__.get(each) for each in names if not _is_a_librarys(function.__globals__.get(each))]
    defaults = [function.__defaults__, list((function.__kwdefaults__ or {}).values())]
    return _text_of([function.__code__, named, enclosed, defaults], names, seen)


def _in_order(values: Any) -> Any:
    return sorted(values, key=repr) if isinstance(values, frozenset) else values


def _is_a_librarys(value: object) -> bool:
    """The standard library's and numpy's code is fixed by their versions, which numba's cache goes by."""
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    is_code = isinstance(value, ModuleType | type | FunctionType)
    return is_code and str(module).partition(".")[0] in (*sys.stdlib_module_names, "numpy", "numba")
