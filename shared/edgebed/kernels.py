"""Functions of numbers and arrays, which numba compiles once they have run for long enough to pay for that."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from time import thread_time
from types import FunctionType
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from edgebed.errors import UserError

VARIABLE = "EDGEBED_COMPILE"
COMPILE_AFTER_S = 3.0  # between what loading numba takes, and compiling a kernel
_WITH_NUMBA_LOADED_S = 0.2

Given = ParamSpec("Given")
Returned = TypeVar("Returned")
_Function = TypeVar("_Function", bound=Callable[..., Any])
_IN_LOOPS: dict[Callable[..., Any], Callable[..., Any]] = {}
_INTERPRETED: set[object] = set()


def compile_setting() -> str:
    if (setting := os.environ.get(VARIABLE) or "auto") not in ("auto", "always", "never"):
        raise UserError(f"{VARIABLE} is {setting!r}, and must be auto, always or never")
    return setting


class Kernel(Generic[Given, Returned]):
    """Decorates a function that numba can compile. It gives the same results compiled and interpreted if it

    - keeps whole numbers within 64 bits, and sums no array of fractions in one call;
    - raises nothing to a power, and takes `exp` and `log` from `math`;
    - names only its own module's constants and functions, as numba's cache looks at no other file.

    Pass an array as its `.data` to a function that reads it cell by cell: interpreted, that is several times faster.
    """

    def __init__(self, function: Callable[Given, Returned]) -> None:
        self.py_func, self._spent_s = function, 0.0

    def __call__(self, *given: Given.args, **named: Given.kwargs) -> Returned:
        setting, enough_s = compile_setting(), _WITH_NUMBA_LOADED_S if "numba" in sys.modules else COMPILE_AFTER_S
        if setting == "always" or (setting == "auto" and self._spent_s >= enough_s):
            arguments = [np.asarray(each) if type(each) is memoryview else each for each in given]
            return self._compiled(*arguments, **named)
        started = thread_time()
        try:
            return self.py_func(*given, **named)
        finally:
            self._spent_s += thread_time() - started

    @cached_property
    def _compiled(self) -> Callable[..., Returned]:
        try:
            from numba import njit
        except ImportError:
            return self.py_func
        _teach_numba_what_is_named_in(self.py_func)
        compiled: Callable[..., Returned] = njit(nogil=True)(self.py_func)
        with suppress(RuntimeError):  # no folder can be written to
            compiled = njit(nogil=True, cache=True)(self.py_func)
        return compiled


def compiled_as(loops: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """For a kernel's step or a `@compilable` method that needs numpy which numba lacks: `loops` does the same."""

    def decorate(function: _Function) -> _Function:
        _IN_LOOPS[function] = loops
        return function

    return decorate


def when_compiled(function: _Function) -> Callable[..., Any]:
    return _IN_LOOPS.get(function, function)


def interpreted(method: _Function) -> _Function:
    """For a seldom called method of a `@compilable` class, without arguments or result: compiled code calls Python.

    It may use all of numpy. It must change arrays in place, as compiled code goes on with those that it has.
    """
    _INTERPRETED.add(method)
    return method


def is_interpreted(method: object) -> bool:
    return method in _INTERPRETED


def globals_for_numba(method: FunctionType) -> dict[str, Any]:
    """Lets a `@compilable` method call the kernels that it names, and a built-in one its module's functions."""
    named = {name: method.__globals__.get(name) for name in method.__code__.co_names}
    kernels = {name: each.py_func for name, each in named.items() if isinstance(each, Kernel)}
    beside = [each for each in named.values() if getattr(each, "__globals__", None) is method.__globals__]
    for function in (*kernels.values(), *(beside if is_built_in(method) else ())):
        _teach_numba(function)
    return method.__globals__ | kernels


def is_built_in(code: Callable[..., Any]) -> bool:
    """Whether a class or a function is edgebed's own."""
    return code.__module__.startswith("edgebed.")


def _teach_numba_what_is_named_in(function: Any) -> None:
    for name in function.__code__.co_names:
        if isinstance(named := function.__globals__.get(name), FunctionType):
            _teach_numba(named)


@cache
def _teach_numba(function: FunctionType) -> None:
    from numba.extending import overload

    body = when_compiled(function)
    overload(function, strict=False)(lambda *_: body)
    _teach_numba_what_is_named_in(body)
