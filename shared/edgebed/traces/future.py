"""The rows still to come. Only the simulator has them, and only a policy labelled as a bound may ask."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from edgebed.core.node import EvictionRule, NewNode, Node
from edgebed.core.policy_view import Cache, arrivals
from edgebed.model.catalog import Ints, expand
from edgebed.model.plan import Slot

if TYPE_CHECKING:
    from edgebed.traces.workload import Workload


@dataclass(eq=False)
class Future:
    workload: "Workload"
    new_node: NewNode = Node

    def seed_of(self, cache: Cache) -> int:
        return self.workload.network().seed_for(cache.name)

    def requests_in(self, slot: Slot) -> tuple[NDArray[np.int32], NDArray[np.int16]]:
        """Titles and regions."""
        rows = slice(*self.workload.trace.times.searchsorted((slot.start, slot.end)))
        return self.workload.trace.titles[rows], self.workload.regions[rows]

    def arrivals(self, cache: Cache, rule_for: Callable[[Cache], EvictionRule]) -> Ints:
        """The chunks that a cache will be asked for, if the caches below it run these rules and no planner."""
        if not cache.capacity_bytes:
            return np.empty(0, np.int64)
        chunks, _ = self._requests
        return chunks[self._positions(cache, rule_for)]

    @cached_property
    def _requests(self) -> tuple[Ints, NDArray[np.int16]]:
        if (viewers := self.workload.viewers) is not None:
            viewings = list(map(viewers.chunks, range(len(self.workload))))
            return np.concatenate(viewings), np.repeat(self.workload.regions, list(map(len, viewings)))
        chunks, _, rows = expand(self.workload.catalog, self.workload.trace.titles, self.workload.spans(slice(None)))
        return chunks, self.workload.regions[rows]

    @cached_property
    def _known_misses(self) -> dict[str, Ints]:
        return {}

    def _positions(self, cache: Cache, rule_for: Callable[[Cache], EvictionRule]) -> Ints:
        chunks, regions = self._requests
        for child in cache.children:
            if child.name not in self._known_misses:
                asked = self._positions(child, rule_for)
                node = self.new_node(self.workload.catalog, child.capacity_bytes, rule_for(child), "belady")
                self._known_misses[child.name] = asked[node.serve_array(chunks[asked])]
        return arrivals(cache, regions, dict(self._known_misses))
