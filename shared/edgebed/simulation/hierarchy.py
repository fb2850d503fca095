"""The caches of a simulation: passes requests and prefetches up the tree and charges every byte."""

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np
from numpy.typing import NDArray

from edgebed.core.director import Round
from edgebed.core.node import Node
from edgebed.core.policy_view import Cache, Network, arrivals
from edgebed.model.catalog import ChunkId, Ints, expand
from edgebed.model.counters import Counters
from edgebed.model.plan import Plan
from edgebed.model.scenario import ORIGIN

FAILED = -1
BULK_FROM_REQUESTS = 64  # below this, numpy's set-up costs more than it saves
BLOCK_CHUNKS = 2**15  # one bulk step stays in the CPU's cache


class Hierarchy:
    """Requests are answered with hops: how many caches their first chunk missed or went around, or FAILED."""

    def __init__(self, network: Network, build_node: Callable[[Cache], Node]) -> None:
        self._network = network
        self._catalog = network.catalog
        self.nodes = {cache.name: build_node(cache) for cache in network.caches}
        self._origin = Counters()
        self._down: set[str] = set()
        self._missed_plans: dict[str, Plan] = {}
        self._paths = {name: [self.nodes[site.name] for site in network.topology.path(name)] for name in self.nodes}
        self._edge_paths = [self._paths[edge.name] for edge in network.edges]
        self._block = max(1, BLOCK_CHUNKS // int(self._catalog.chunk_counts.mean() + 1))

    def sample(self) -> dict[str, Counters]:
        return {ORIGIN: copy(self._origin)} | {name: copy(node.holdings.counters) for name, node in self.nodes.items()}

    def set_down(self, names: set[str]) -> None:
        """A cache that is down keeps what it holds, and gets the last plan that it missed when it is back."""
        self._down = names
        returned = [name for name in reversed(self.nodes) if name in self._missed_plans and name not in names]
        self.apply([(name, self._missed_plans.pop(name)) for name in returned])

    def apply(self, plans: Round) -> None:
        for name, plan in plans:
            if name in self._down:
                self._missed_plans[name] = plan
                continue
            node, above = self.nodes[name], self._working(name)[1:] if self._down else self._paths[name][1:]
            counters = node.holdings.counters
            for chunk in node.apply(plan):
                size, passed = node.held[chunk], 0
                while passed < len(above) and chunk not in above[passed].held:
                    passed += 1
                if passed == len(above):
                    if ORIGIN in self._down:
                        node.drop((chunk,))
                        continue
                    self._origin.origin_bytes += size
                counters.count_prefetch(size, is_first_chunk=chunk < len(self._catalog))
                counters.fill_bytes += size
                for parent in above[:passed]:
                    parent.holdings.counters.fill_bytes += size

    def serve(self, titles: NDArray[np.int32], regions: NDArray[np.int16], hops: NDArray[np.int8]) -> None:
        """Serves requests in order and writes their hops."""
        if self._down or len(titles) < BULK_FROM_REQUESTS:
            hops[:] = list(
                map(self._serve_in_outage if self._down else self.serve_one, titles.tolist(), regions.tolist())
            )
            return
        for start in range(0, len(titles), self._block):
            block = slice(start, start + self._block)
            hops[block] = self._serve_bulk(titles[block], regions[block])

    def serve_one(self, title: int, region: int) -> int:
        chunks: Sequence[ChunkId] = self._catalog.chunks(title)
        size, hops = int(self._catalog.sizes[title]), 0
        for node in self._edge_paths[region]:
            missed, asked = node.serve(chunks), size
            if len(missed) < len(chunks):
                chunks = [chunks[position] for position in missed]
                size = sum(map(self._catalog.chunk_bytes, chunks))
            _count(node, asked, size)
            if not missed:
                return hops
            hops += chunks[0] == title
        self._origin.origin_bytes += size
        return hops

    def _working(self, name: str) -> list[Node]:
        return [self.nodes[site.name] for site in self._network.topology.path(name) if site.name not in self._down]

    def _serve_in_outage(self, title: int, region: int) -> int:
        """Chunk by chunk, as the services do: a request ends at the first chunk that cannot be had."""
        edge = self._network.edges[region].name
        if edge in self._down:
            return FAILED
        path, hops = self._edge_paths[region], []
        for chunk in self._catalog.chunks(title):
            size, missed, source = self._catalog.chunk_bytes(chunk), [], len(path)
            for node in self._working(edge):
                if not node.serve((chunk,)):
                    _count(node, size, 0)
                    source = path.index(node)
                    break
                missed.append(node)
            if source == len(path) and ORIGIN in self._down:
                for node in missed:
                    node.drop((chunk,))
                return FAILED
            for node in missed:
                _count(node, size, size)
            self._origin.origin_bytes += size * (source == len(path))
            hops.append(source)
        return hops[0]

    def _serve_bulk(self, titles: NDArray[np.int32], regions: NDArray[np.int16]) -> NDArray[np.int8]:
        """No cache's decision depends on a cache above it, so each takes all its requests in one call."""
        chunks, sizes, rows = expand(self._catalog, titles)
        missed_caches = np.zeros(len(chunks), np.int8)
        chunk_regions = regions[rows]
        misses: dict[str, Ints] = {}
        for cache in self._network.caches:
            node = self.nodes[cache.name]
            asked = arrivals(cache, chunk_regions, misses)
            # A memoryview makes each number as it is needed, which is kinder to the CPU's cache than a list.
            positions = np.fromiter(node.serve(chunks[asked].data), np.int64) if node.capacity_bytes else slice(None)
            missed = misses[cache.name] = asked[positions]
            _count(node, int(sizes[asked].sum()), int(sizes[missed].sum()))
            missed_caches[missed] += 1
        self._origin.origin_bytes += sum(int(sizes[missed].sum()) for missed in misses.values())
        return missed_caches[chunks < len(self._catalog)]


def _count(node: Node, asked_bytes: int, missed_bytes: int) -> None:
    counters = node.holdings.counters
    counters.requested_bytes += asked_bytes
    counters.hit_bytes += asked_bytes - missed_bytes
    counters.fill_bytes += missed_bytes
