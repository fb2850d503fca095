"""A node that serves arrays of requests with compiled code. All else runs as ever, on the same columns."""

from array import array
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from edgebed.compiled.array_structures import ARRAY_VERSIONS, ArraySizes, ArrayStructure, OrderedSizes
from edgebed.compiled.columns import Field, lay_out
from edgebed.compiled.machine import CannotCompileError, Machine
from edgebed.compiled.packed_catalog import PackedCatalog
from edgebed.core.aging_node import AgingNode, Unheard
from edgebed.core.copies import Copies
from edgebed.core.node import Node
from edgebed.core.policy_view import Holdings
from edgebed.errors import PolicyError
from edgebed.eviction.structures import Bag
from edgebed.kernels import is_built_in
from edgebed.model.catalog import Catalog, ChunkId, Ints
from edgebed.model.counters import Counters
from edgebed.plugins.registry import compilable, is_compilable

_MOST_IN_A_GROUP = 64  # at least what the compiler's loop hands over at once

compilable(Holdings)
compilable(Counters)
compilable(Copies)
compilable(Unheard)


@compilable
class CompiledNode(Node):
    cost_of_one_lookup = 16
    _step = "_take"

    def compile(self, is_dense: bool, beside: "CompiledNode | None" = None, *, is_planned: bool = False) -> Self:
        """`is_dense` says that most of the catalogue's chunks will be asked for, or lie near one that is.

        `beside` has the same rule and is never asked for this node's chunks, so one table serves both.
        """
        self.lay_out(is_dense, beside, is_planned=is_planned)
        # A call to a built-in rule soon returns, unless the rule says that it is slow.
        may_take_long = not is_built_in(type(self._rule)) or hasattr(self._rule, "relative_cost")
        self._machine = Machine(self, self._step, self._policy, may_take_long=may_take_long)
        return self

    def lay_out(self, is_dense: bool, beside: "CompiledNode | None" = None, *, is_planned: bool = False) -> Self:
        """Enough for a node that runs in the loop of Tiers."""
        catalog, rule = self.catalog, self._rule
        assert isinstance(catalog, PackedCatalog)
        # Compiled code cannot call a field, so this class's methods stand in for the hooks.
        del self._on_miss, self._admit, self.on_drop
        self._own_rule = rule
        self._listener, self._gate = (
            cast(Any, rule) if hasattr(rule, hook) else _NoHooks() for hook in ("on_miss", "admit")
        )
        self.missed: Any = _Positions()
        self.miss_count = 0
        try:
            # A bag's columns go by place, not by chunk.
            has_bag = any(isinstance(each, Bag) for each in vars(rule).values())
            table = None if beside is None or has_bag else beside.table
            self._lay_out(OrderedSizes() if is_planned else ArraySizes(), catalog.chunk_count, is_dense, table)
        except Exception as error:
            raise CannotCompileError(str(error) or repr(error)) from error
        return self

    def serve_array(self, chunks: Ints) -> Ints:
        if self._rule is not self._own_rule:  # a plan has pinned chunks
            return super().serve_array(chunks)
        positions, self.miss_count = np.empty(len(chunks), np.int64), 0
        self._machine.run(np.ascontiguousarray(chunks, np.int64), positions)
        return positions[: self.miss_count]

    def take_one(self, chunk: ChunkId) -> bool:
        """Returns whether it was a hit."""
        self.missed.count = 0
        self._take((chunk,), self.missed)
        return not self.missed.count

    def _after_failure(self, error: Exception) -> PolicyError:
        """The run ends, and what it holds may be as compiled code left it."""
        return PolicyError.raised_by(self._policy, error)

    def _all_but(self, chunks: list[ChunkId]) -> list[ChunkId]:
        held: Any = self.held
        others: list[ChunkId] = held.all_but(chunks)
        return others

    def _on_miss(self, chunk: ChunkId, size: int) -> None:
        self._listener.on_miss(chunk, size)

    def _admit(self, chunk: ChunkId, size: int) -> bool:
        return bool(self._gate.admit(chunk, size))

    def on_drop(self, chunk: ChunkId) -> None:
        pass

    def _lay_out(self, held: Any, rows: int, is_dense: bool, table: NDArray[Any] | None) -> None:
        unused: Any = ArraySizes()
        self.held = self.holdings.chunks = held
        self._unused = unused
        swapped: dict[int, tuple[ArrayStructure, object]] = {}
        _swap_structures(self._rule, swapped)
        _swap_structures(getattr(self, "copies", None), swapped)
        structures: list[ArrayStructure] = [held, *(structure for structure, _ in swapped.values())]
        by_chunk = _fields(structures, "by_chunk")
        self.table: NDArray[Any] = lay_out(by_chunk, rows, is_dense=is_dense, table=table)
        cells = self.table.view(np.int32).reshape(rows, -1)
        self.row_starts, self.row_ends = cells[:, 0].data, cells[:, -1].data
        for fields in (_fields([unused], "by_chunk"), *(_fields([structure], "by_place") for structure in structures)):
            if fields:
                lay_out(fields, rows, is_dense=False)
        for structure, original in swapped.values():
            structure.fill_from(original)


@compilable
class CompiledAgingNode(CompiledNode, AgingNode):
    _step = "_look_up"

    def compile(self, is_dense: bool, beside: "CompiledNode | None" = None, *, is_planned: bool = False) -> Self:
        del self._on_skip
        self._skipper = cast(Any, self._rule) if hasattr(self._rule, "on_skip") else _NoHooks()
        return super().compile(is_dense, beside, is_planned=is_planned)

    def _look_up_all(self, chunks: Ints, times_us: Ints) -> NDArray[np.int8]:
        if self._rule is not self._own_rule:
            return super()._look_up_all(chunks, times_us)
        verdicts = np.empty(len(chunks), np.int8)
        self._machine.run(np.ascontiguousarray(chunks, np.int64), times_us, verdicts)
        return verdicts

    def _on_skip(self, chunk: ChunkId) -> None:
        self._skipper.on_skip(chunk)


def _fields(structures: list[ArrayStructure], which: str) -> list[Field]:
    return [(structure, name, code) for structure in structures for name, code in getattr(structure, which).items()]


def _swap_structures(value: Any, swapped: dict[int, tuple[ArrayStructure, object]]) -> Any:
    """The value with each structure in it replaced by its array version."""
    if type(value) in ARRAY_VERSIONS:
        return swapped.setdefault(id(value), (ARRAY_VERSIONS[type(value)](), value))[0]
    if type(value) is tuple:
        return tuple(_swap_structures(each, swapped) for each in value)
    if is_compilable(type(value)) and not isinstance(value, Catalog):
        vars(value).update({name: _swap_structures(each, swapped) for name, each in vars(value).items()})
    return value


@compilable
class _NoHooks:
    def on_miss(self, chunk: ChunkId, size: int) -> None:
        pass

    def on_skip(self, chunk: ChunkId) -> None:
        pass

    def admit(self, chunk: ChunkId, size: int) -> bool:
        return True


@compilable
class _Positions:
    """Stands in for the list of misses."""

    def __init__(self) -> None:
        self.positions, self.count = array("q", [0] * _MOST_IN_A_GROUP), 0

    def append(self, position: int) -> None:
        self.positions[self.count] = position
        self.count += 1
