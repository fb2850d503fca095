"""Hierarchies that go to compiled code once for each round of plans or batch of requests, however small."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from edgebed.compiled.machine import Machine
from edgebed.compiled.node import CompiledNode
from edgebed.compiled.packed_catalog import PackedCatalog
from edgebed.compiled.tiers import ProposedTiers, Tiers
from edgebed.core.director import Round
from edgebed.core.node import Node
from edgebed.core.policy_view import Cache, Network
from edgebed.model.catalog import Ints
from edgebed.model.counters import Counters
from edgebed.simulation.hierarchy import Hierarchy
from edgebed.traces.batch import Batch
from edgebed.traces.workload import Workload

_NO_ROWS = np.empty((0, 0), np.int64)
_NO_PLANS, _NO_REQUESTS = (np.empty(0, np.int64), _NO_ROWS), (_NO_ROWS, np.empty(0, np.int8))
_WHOLE_SPAN = np.array([0, np.iinfo(np.int64).max])


class _InTiers(Hierarchy):
    def _tiers(self) -> tuple[Any, ...]:
        nodes = cast(list[CompiledNode], list(self.nodes.values()))
        return cast(PackedCatalog, self._catalog), nodes, self._network.parents, self.origin


class PlannedHierarchy(_InTiers):
    """For a `@compilable` planner: each of its plans names titles, pins nothing, and replaces what is held.

    Such a planner does not look at the caches, so they are brought up to date only for what does.
    """

    def __init__(self, network: Network, build_node: Callable[[Cache], Node], policy: str) -> None:
        super().__init__(network, build_node)
        self._places = {name: place for place, name in enumerate(self.nodes)}
        self._machine = Machine(Tiers(*self._tiers()), "play_slot", policy, may_take_long=False)

    def sample(self) -> dict[str, Counters]:
        self._machine.catch_up()
        return super().sample()

    def start_measuring(self) -> None:
        self._machine.catch_up()
        super().start_measuring()

    def purge(self, title: int) -> None:
        self._machine.catch_up()
        super().purge(title)

    def apply(self, plans: Round) -> None:
        titles, rows = [], []
        for name, plan in plans:
            if (node := self.nodes[name]).reads_plans:
                with self._machine.lent(node._rule):
                    plan = node.narrowed(plan)
            titles.append(np.asarray(plan.titles, np.int64))
            rows.append((self._places[name], len(titles[-1]), plan.part != "rest", plan.part != "first", plan.flush))
        self._machine.run_ahead(np.concatenate(titles), np.array(rows, np.int64), *_NO_REQUESTS)

    def serve_batch(self, batch: Batch, hops: NDArray[np.int8], verdicts: NDArray[np.int8] | None = None) -> None:
        for start in range(0, len(hops), self._block):  # so that Ctrl-C is heard in between
            rows = slice(start, start + self._block)
            self._machine.run_ahead(*_NO_PLANS, _as_rows(batch.part(rows)), hops[rows])


class ProposedHierarchy(_InTiers):
    """For a planner that has a compilable `proposer`, and a `user_key` that turns names into its numbers."""

    def __init__(
        self, network: Network, build_node: Callable[[Cache], Node], policy: str, planner: Any, *, may_wait: bool
    ) -> None:
        super().__init__(network, build_node)
        tiers = ProposedTiers(planner.proposer, *self._tiers())
        self._machine = Machine(tiers, "play", policy, may_take_long=True, may_wait=may_wait)
        self._user_key = planner.user_key

    def play(self, workload: Workload, rows: slice, hops: NDArray[np.int8]) -> None:
        """Shows the proposer these requests and serves them, with its plans in between."""
        trace = workload.trace
        users, whose = np.unique(trace.users[rows], return_inverse=True)
        keys = np.array([self._user_key(trace.user_ids[user] if user >= 0 else None) for user in users.tolist()])
        requests = _as_rows(workload.batch(rows.start, rows.stop))
        self._machine.run(requests, hops, trace.times[rows].astype(np.float64), keys.take(whose))


def _as_rows(batch: Batch) -> Ints:
    rows = np.empty((len(batch.titles), 4), np.int64)
    rows[:, 0], rows[:, 1] = batch.titles, batch.entries
    rows[:, 2:] = _WHOLE_SPAN if batch.spans is None else batch.spans
    return rows
