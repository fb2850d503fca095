"""The rows still to come. Only the simulator has them, and only a policy labelled as a bound may ask."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from edgebed.core.aging_node import any_node
from edgebed.core.node import NewNode
from edgebed.core.policy_view import Cache, Network, arrivals, merged
from edgebed.core.pool import Arrivals
from edgebed.core.rule import EvictionRule
from edgebed.errors import UserError
from edgebed.model.catalog import Ints, expand
from edgebed.model.lookups import HIT
from edgebed.model.plan import Slot

if TYPE_CHECKING:
    from edgebed.traces.workload import Workload


@dataclass(eq=False)
class Future:
    workload: "Workload"
    new_node: NewNode = any_node

    def seed_of(self, cache: Cache) -> int:
        return self._network.seed_for(cache.name)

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
    def _network(self) -> Network:
        return self.workload.network()

    @cached_property
    def _requests(self) -> tuple[Ints, Ints]:
        """The chunks that reach the caches, and their requests' rows."""
        workload, passes = self.workload, self.workload.trace.passes
        if (viewers := workload.viewers) is not None:
            viewings = list(map(viewers.chunks, range(len(workload))))
            chunks, rows = np.concatenate(viewings), np.repeat(np.arange(len(workload)), list(map(len, viewings)))
        else:
            chunks, _, rows = expand(workload.catalog, workload.trace.titles, workload.spans(slice(None)))
        return (chunks, rows) if passes is None else (chunks[~passes[rows]], rows[~passes[rows]])

    @cached_property
    def _known_misses(self) -> dict[str, Ints]:
        return {}

    def _positions(self, server: Cache, rule_for: Callable[[Cache], EvictionRule]) -> Ints:
        workload, network, (_, rows) = self.workload, self._network, self._requests
        if server.is_edge:
            return np.flatnonzero(workload.entries[rows] == network.topology.entries.index(server.name))
        site = network.cache(server.site)
        asked = arrivals(site, workload.regions, {child.name: self._misses(child, rule_for) for child in site.children})
        if not site.several_servers:
            return asked
        if not (pool := network.pool(site.name)).is_by_title:
            raise UserError(f"it cannot foresee which of {site.name}'s servers is asked, unless they balance by hash")
        homes = pool.pick_all(Arrivals.of(workload.trace.titles[rows[asked]]), pool.up())
        return asked.compress(homes == pool.servers.index(server.name))

    def _misses(self, site: Cache, rule_for: Callable[[Cache], EvictionRule]) -> Ints:
        if site.name not in self._known_misses:
            workload, (chunks, rows), missed = self.workload, self._requests, []
            for server in site.servers:
                asked, terms = self._positions(server, rule_for), self._network.terms_for(site.name)
                node = self.new_node(workload.catalog, server.capacity_bytes, rule_for(server), "belady", *terms)
                missed.append(asked[node.look_up_array(chunks[asked], workload.trace.times[rows[asked]]) != HIT])
            self._known_misses[site.name] = merged(missed)
        return self._known_misses[site.name]
