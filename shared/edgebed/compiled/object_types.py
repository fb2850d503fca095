"""Teaches numba plain Python objects: a pointer to their fields, and their class's own methods.

numba's public `jitclass` does the same, but cannot be cached on disk, so every run would wait seconds for the compiler.
It also counts references at each use of an array, where a raw address and a length need no counting.

All here is from `numba.extending`, but for the two templates. They resolve an attribute whose name is not known before,
which `overload_attribute` and `overload_method` cannot. pyproject.toml bounds numba's version for their sake, and for
`linked_only`.
"""

import operator
from collections.abc import Callable
from functools import cache
from inspect import getattr_static
from types import FunctionType
from typing import Any

from llvmlite import ir
from numba import TypingError, njit, types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload,
    register_model,
    unbox,
)

from edgebed.compiled.linked_only import LinkedOnly
from edgebed.kernels import globals_for_numba, is_built_in, is_interpreted, when_compiled

WORD = ir.IntType(64)
_PREFETCH = "llvm.prefetch.p0"
_TOO_LARGE_TO_INLINE = ("edgebed.placement.", "edgebed.compiled.tiers")  # as one function, they take minutes
_BYTE_POINTER = ir.IntType(8).as_pointer()


class Column(types.Type):
    """Numbers or objects that lie a fixed stride apart. Its two words are the first one's address, and their count."""

    def __init__(self, item: Any, stride: int, *, counts_from_the_end: bool) -> None:
        self.item, self.stride, self.counts_from_the_end = item, stride, counts_from_the_end
        super().__init__(f"Column_{item}_{stride}_{counts_from_the_end}")


class Object(types.Type):
    """One word, the address of its fields. The name stands for its class's code and its fields' types."""


SHAPES: dict[str, tuple[type, dict[str, tuple[int, Any]]]] = {}
"""For each Object's name: its class, and each field's first word and type."""

register_model(Column)(lambda manager, kind: models.UniTupleModel(manager, types.UniTuple(types.int64, 2)))
register_model(Object)(lambda manager, kind: models.PrimitiveModel(manager, kind, WORD))


@unbox(Object)
def _from_address(kind: Any, address: Any, python: Any) -> Any:
    return NativeValue(python.pyapi.long_as_longlong(address))


def _word(builder: Any, address: Any, place: int, item: Any = WORD) -> Any:
    return builder.bitcast(builder.gep(builder.inttoptr(address, WORD.as_pointer()), [WORD(place)]), item.as_pointer())


def _member(kind: Object, name: str) -> Any:
    return getattr_static(SHAPES[kind.name][0], name, None)


@cache
def _dispatcher(function: Any) -> Any:
    """To load code from disk, numba imports each function's module. A plug-in file has none, so copies name this."""
    function = when_compiled(function)
    copy = FunctionType(
        function.__code__, globals_for_numba(function), None, function.__defaults__, function.__closure__
    )
    copy.__module__, copy.__kwdefaults__ = __name__, function.__kwdefaults__
    pipeline = {"pipeline_class": LinkedOnly} if is_built_in(function) else {}
    is_inlined = not function.__module__.startswith(_TOO_LARGE_TO_INLINE)
    return njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=is_inlined, **pipeline)(copy)


def _compiled(function: Any) -> Any:
    return types.Dispatcher(_dispatcher(function))


def _signature(typing: Any, function: Any, arguments: tuple[Any, ...]) -> Any:
    """All whole numbers are passed as 64 bits, so that a method is compiled once."""
    widened = tuple(types.int64 if isinstance(each, types.Integer) else types.unliteral(each) for each in arguments)
    return _compiled(function).get_call_type(typing, widened, {})


def _call(context: Any, builder: Any, function: Any, signature: Any, values: Any) -> Any:
    compiled = _dispatcher(function).overloads[signature.args]
    context.add_linking_libs([compiled.library])
    return context.call_internal(builder, compiled.fndesc, signature, values)


def callback_field(method: Any) -> str:
    """The field that has the address of the Python function which runs an `@interpreted` method."""
    return f"{method.__name__}()"


def _call_python(context: Any, builder: Any, owner: Object, method: Any, address: Any) -> Any:
    python, (place, _) = context.get_python_api(builder), SHAPES[owner.name][1][callback_field(method)]
    lock = python.gil_ensure()
    result = python.call_function_objargs(builder.load(_word(builder, address, place, python.pyobj)), [])
    python.decref(result)
    python.gil_release(lock)
    with builder.if_then(builder.icmp_unsigned("==", result, result.type(None)), likely=False):
        context.call_conv.return_exc(builder)
    return context.get_dummy_value()


@cache
def _template(function: Any, owner: Object) -> Any:
    @lower_builtin((function, owner), types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if is_interpreted(function):
            return _call_python(context, builder, owner, function, values[0])
        return _call(context, builder, function, signature, values)

    class Template(AbstractTemplate):
        key = (function, owner)

        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            if is_interpreted(function):
                return None if arguments or keywords else types.none().replace(recvr=owner)
            return None if keywords else _signature(self.context, function, (owner, *arguments)).as_method()

    return types.BoundFunction(Template, owner)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Object

    def generic_resolve(self, kind: Object, name: str) -> Any:
        cls, fields = SHAPES[kind.name]
        if name in fields:
            return fields[name][1]
        member = _member(kind, name)
        if isinstance(member, property):
            return _signature(self.context, member.fget, (kind,)).return_type
        if isinstance(member, FunctionType):
            return _template(member, kind)
        raise TypingError(f"{cls.__name__}.{name} is no number, array, structure or plain method")


@lower_getattr_generic(Object)
def _get(context: Any, builder: Any, kind: Object, address: Any, name: str) -> Any:
    fields = SHAPES[kind.name][1]
    if name not in fields:
        if isinstance(member := _member(kind, name), property):
            signature = _signature(context.typing_context, member.fget, (kind,))
            return _call(context, builder, member.fget, signature, [address])
        return address
    place, field = fields[name]
    if field == types.boolean:
        return builder.trunc(builder.load(_word(builder, address, place)), ir.IntType(1))
    value = builder.load(_word(builder, address, place, context.get_value_type(field)))
    if isinstance(field, Column):
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(Object)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    (kind, given), (address, value) = signature.args, values
    cls, fields = SHAPES[kind.name]
    place, field = fields[name]
    if not isinstance(field, types.Number | types.Boolean | Object) or not _is_kept_whole(given, field):
        raise TypingError(f"{cls.__name__}.{name} begins as {field} and is then given {given}")
    value = context.cast(builder, value, given, types.int64 if field == types.boolean else field)
    builder.store(value, _word(builder, address, place, value.type))


def _is_kept_whole(given: Any, field: Any) -> bool:
    if field == types.boolean:
        return isinstance(given, types.Boolean)
    return not (isinstance(given, types.Float) and isinstance(field, types.Integer))


def _cell(context: Any, builder: Any, column: Column, words: Any, index: Any, *, is_checked: bool = True) -> Any:
    address, count = builder.extract_value(words, 0), builder.extract_value(words, 1)
    if column.counts_from_the_end:
        index = builder.select(builder.icmp_signed("<", index, WORD(0)), builder.add(index, count), index)
    if is_checked:
        with builder.if_then(builder.icmp_unsigned(">=", index, count), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("no such chunk, or no such place in an array",))
    cell = builder.gep(builder.inttoptr(address, _BYTE_POINTER), [builder.mul(index, WORD(column.stride))])
    return builder.bitcast(cell, context.get_value_type(column.item).as_pointer())


def _wide(column: Column) -> Any:
    if isinstance(column.item, Object):
        return column.item
    return types.int64 if isinstance(column.item, types.Integer) else types.float64


@intrinsic
def _read(typing: Any, column: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.cast(builder, builder.load(_cell(context, builder, column, *values)), column.item, _wide(column))

    return _wide(column)(column, types.int64), generate


@intrinsic
def _write(typing: Any, column: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        narrowed = context.cast(builder, values[2], _wide(column), column.item)
        builder.store(narrowed, _cell(context, builder, column, *values[:2]))
        return context.get_dummy_value()

    if isinstance(column.item, Object):
        raise TypingError("a list of objects is changed")
    if not _is_kept_whole(value, column.item):
        raise TypingError("a fraction is stored among whole numbers")
    return types.none(column, types.int64, _wide(column)), generate


@intrinsic
def _length(typing: Any, column: Any) -> Any:
    return types.int64(column), lambda context, builder, signature, values: builder.extract_value(values[0], 1)


@intrinsic
def preload(typing: Any, column: Any, index: Any) -> Any:
    """Asks the CPU to bring a cell into its cache."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cell, small = _cell(context, builder, column, *values, is_checked=False), ir.IntType(32)
        hint = ir.FunctionType(ir.VoidType(), [_BYTE_POINTER, small, small, small])
        function = builder.module.globals.get(_PREFETCH) or ir.Function(builder.module, hint, _PREFETCH)
        builder.call(function, [builder.bitcast(cell, _BYTE_POINTER), small(0), small(3), small(1)])
        return context.get_dummy_value()

    return types.none(column, types.int64), generate


def _for(kind: type, operation: Callable[..., Any], body: Callable[..., Any]) -> None:
    overload(operation, strict=False, jit_options={"forceinline": True})(
        lambda subject, *_: body if isinstance(subject, kind) else None
    )


_for(Column, operator.getitem, lambda column, index: _read(column, index))
_for(Column, operator.setitem, lambda column, index, value: _write(column, index, value))
_for(Column, len, lambda column: _length(column))
_for(Object, operator.getitem, lambda subject, key: subject.__getitem__(key))
_for(Object, operator.setitem, lambda subject, key, value: subject.__setitem__(key, value))
_for(Object, operator.delitem, lambda subject, key: subject.__delitem__(key))
_for(Object, iter, lambda subject: subject.__iter__())
_for(Object, next, lambda subject: subject.__next__())
_for(Object, operator.contains, lambda subject, key: subject.__contains__(key))
_for(Object, len, lambda subject: subject.__len__())
_for(Object, bool, lambda subject: subject.__len__() != 0)
_for(Object, operator.not_, lambda subject: subject.__len__() == 0)
