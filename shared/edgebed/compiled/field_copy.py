"""Lays objects' fields out as words for compiled code, and carries the changes back."""

from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from functools import cached_property, partial
from hashlib import sha256
from inspect import getattr_static
from operator import attrgetter
from struct import Struct
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, typeof, types

from edgebed.compiled.code_digest import assigned_by, methods_of, text_of_class
from edgebed.compiled.object_types import SHAPES, Column, Object, callback_field
from edgebed.kernels import is_built_in, is_interpreted
from edgebed.plugins.registry import is_compilable

_SCALARS = {bool: (types.boolean, "?7x"), int: (types.int64, "q"), float: (types.float64, "d")}
"""Each with its type when compiled, and how `struct` writes it as a word."""
_TRUSTED = ("edgebed.placement.", "edgebed.core.proposal", "edgebed.compiled.tiers")
"""Their classes keep their indexes in bounds, and their lists as they are."""


class _Numbers(NamedTuple):
    """An object's numbers, which are its first words. They are copied together, as that is done at every call."""

    owner: object
    names: list[str]
    read: Callable[[object], tuple[Any, ...]]
    """Gives a tuple even for one name, as its first item is the class."""
    layout: Struct
    words: Any


class _Changing(NamedTuple):
    """The fields that a method may change."""

    numbers: list[Any]
    references: list[Any]
    """Each is an object, its field's name, its words and the field's place there."""


class FieldCopy:
    """The fields of an object and of all that it refers to. One of a type that cannot be compiled is left out."""

    def __init__(self, root: object) -> None:
        self._laid_out: dict[int, tuple[Object, int]] = {}
        self._objects: dict[int, object] = {}
        self._words: list[Any] = []
        """Keeps them alive: compiled code has only their addresses."""
        self._all = _Changing([], [])
        self._near: dict[int, _Changing] = {}
        self.kind, self.address = self._lay_out(root)

    def copy_in(self, part: _Changing | None = None) -> None:
        numbers, references = part or self._all
        for owner, _, read, layout, words in numbers:
            layout.pack_into(words, 0, *read(owner)[1:])
        for owner, name, words, place in references:
            words[place] = self._laid_out[id(getattr(owner, name))][1]

    def copy_back(self, part: _Changing | None = None) -> None:
        numbers, references = part or self._all
        for owner, names, read, layout, words in numbers:
            if (after := layout.unpack_from(words)) != (before := read(owner)[1:]):
                for name, number, old in zip(names, after, before, strict=True):
                    if number != old:
                        object.__setattr__(owner, name, number)
        for owner, name, words, place in references:
            object.__setattr__(owner, name, self._objects[words[place]])

    @contextmanager
    def lent(self, owner: object) -> Iterator[None]:
        """For a call to one of its methods. A built-in one keeps to what its object holds, so only that is copied."""
        if id(owner) not in self._near and is_built_in(type(owner)):
            near = set(self._ids_within(owner))
            numbers, references = ([row for row in rows if id(row[0]) in near] for rows in self._all)
            self._near[id(owner)] = _Changing(numbers, references)
        self.copy_back(part := self._near.get(id(owner)))
        yield
        self.copy_in(part)

    def _call_back(self, method: Callable[[object], None], owner: object) -> None:
        with self.lent(owner):
            method(owner)

    def _ids_within(self, value: object) -> Iterator[int]:
        yield id(value)
        inner = [each for _, each in _attributes(value)] if id(value) in self._laid_out else value
        for each in inner if isinstance(inner, tuple | list) else ():
            yield from self._ids_within(each)

    def _lay_out(self, owner: Any) -> tuple[Object, int]:
        if id(owner) not in self._laid_out:
            cls: type = type(owner)
            shape, values, attributes = {}, list[int](), dict(_attributes(owner))
            numbers = [name for name, value in attributes.items() if type(value) in _SCALARS]
            for name in dict.fromkeys([*numbers, *attributes]):
                if field := self._field(attributes[name], cls.__module__.startswith(_TRUSTED)):
                    shape[name] = len(values), field[0]
                    values += field[1]
            for method in filter(is_interpreted, methods_of(cls)):
                self._words.append(callback := partial(self._call_back, method, owner))
                shape[callback_field(method)] = len(values), types.int64
                values.append(id(callback))
            words = np.array([*values, 0], np.int64)
            if numbers:
                layout = Struct("=" + "".join(_SCALARS[type(attributes[name])][1] for name in numbers))
                self._all.numbers.append(
                    _Numbers(owner, numbers, attrgetter("__class__", *numbers), layout, words.data)
                )
            self._all.references.extend(
                [
                    (owner, name, words.data, place)
                    for name, (place, kind) in shape.items()
                    if isinstance(kind, Object) and name in assigned_by(cls)
                ]
            )
            self._words.append(words)
            self._objects[words.ctypes.data] = owner
            digest = sha256(f"{shape}{text_of_class(cls)}".encode()).hexdigest()[:24]
            SHAPES[name := f"{cls.__name__}_{digest}"] = cls, shape
            self._laid_out[id(owner)] = Object(name), words.ctypes.data
        return self._laid_out[id(owner)]

    def _field(self, value: Any, is_trusted: bool) -> tuple[Any, list[int]] | None:
        """Its type and its words. Those of a number are written by `copy_in`.

        A trusted class's array has all that numba has of numpy. Any other is a column, which checks each index.
        """
        if type(value) in _SCALARS:
            return _SCALARS[type(value)][0], [0]
        if is_trusted and (isinstance(value, np.ndarray) or _is_of_arrays(value)):
            self._words.append(value)
            arrays = [value] if isinstance(value, np.ndarray) else value
            return typeof(value), [word for each in arrays for word in _words_of(each)]
        if isinstance(value, memoryview | array | np.ndarray) and (cells := np.asarray(value)).ndim == 1:
            stride = (value.strides or (0,))[0] if isinstance(value, memoryview) else cells.strides[0]
            if cells.dtype not in (np.int32, np.int64, np.float32, np.float64):
                return None
            # Edgebed's own columns are memoryviews, in which NO_CHUNK must not be taken for the last place.
            column = Column(from_dtype(cells.dtype), stride, counts_from_the_end=not isinstance(value, memoryview))
            self._words.append(value)
            return column, [cells.ctypes.data, len(cells)]
        is_several = isinstance(value, tuple) or (is_trusted and isinstance(value, list))
        if is_several and value and all(is_compilable(type(each)) for each in value):
            kinds, addresses = zip(*map(self._lay_out, value), strict=True)
            if len(set(kinds)) > 1:
                return None
            if isinstance(value, tuple):
                return types.UniTuple(kinds[0], len(kinds)), list(addresses)
            self._words.append(cells := np.array(addresses, np.int64))
            return Column(kinds[0], cells.itemsize, counts_from_the_end=True), [cells.ctypes.data, len(cells)]
        if is_compilable(type(value)):
            kind, address = self._lay_out(value)
            return kind, [address]
        return None


def _is_of_arrays(value: object) -> bool:
    return isinstance(value, tuple) and bool(value) and all(isinstance(each, np.ndarray) for each in value)


def _words_of(cells: np.ndarray[Any, Any]) -> list[int]:
    """As numba lays an array out. The first two say that nobody owns it, so no references are counted."""
    return [0, 0, cells.size, cells.itemsize, cells.ctypes.data, *cells.shape, *cells.strides]


def _attributes(owner: Any) -> Iterator[tuple[str, object]]:
    names: list[str] = []
    if hasattr(owner, "__dict__"):
        names = list(vars(owner))
    elif is_dataclass(owner):
        names = [each.name for each in fields(owner)]
    for name in sorted(names):
        if not isinstance(getattr_static(type(owner), name, None), cached_property):
            yield name, getattr(owner, name)
