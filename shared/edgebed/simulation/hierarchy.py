"""The caches of a simulation: passes requests and prefetches up the tree and charges every byte."""

from collections.abc import Callable, Sequence
from copy import copy
from itertools import filterfalse, repeat

import numpy as np
from numpy.typing import NDArray

from edgebed.core.director import Round
from edgebed.core.node import Node
from edgebed.core.policy_view import Cache, Network, arrivals
from edgebed.model.catalog import ChunkId, Ints, Span, expand
from edgebed.model.counters import CENTRAL, EDGE, Counters
from edgebed.model.counters import ORIGIN as FROM_ORIGIN
from edgebed.model.layout import ORIGIN
from edgebed.model.plan import Plan

FAILED = -1
BULK_FROM_REQUESTS = 64  # of two chunks each; below this, numpy's set-up costs more than it saves
BLOCK_CHUNKS = 2**16  # one bulk step stays in the CPU's cache


class Hierarchy:
    """Requests are answered with hops: how many caches their first chunk missed or went around, or FAILED."""

    def __init__(self, network: Network, build_node: Callable[[Cache], Node]) -> None:
        self._network = network
        self._catalog = network.catalog
        self.nodes = {cache.name: build_node(cache) for cache in network.caches}
        self.origin = Counters()
        self._reads_ahead = any(node.readahead for node in self.nodes.values())
        self._down: set[str] = set()
        self._missed_plans: dict[str, Plan] = {}
        self._paths = self._working_paths()
        self._depths = {name: len(path) for name, path in self._paths.items()}
        self._mean_chunks = self._catalog.total_bytes // len(self._catalog) // self._catalog.chunk_size + 1
        self._block = max(1, BLOCK_CHUNKS // self._mean_chunks)

    def sample(self) -> dict[str, Counters]:
        return {ORIGIN: copy(self.origin)} | {name: copy(node.holdings.counters) for name, node in self.nodes.items()}

    def set_down(self, names: set[str]) -> None:
        """A cache that is down keeps what it holds, and gets the last plan that it missed when it is back."""
        self._down = names
        self._paths = self._working_paths()
        returned = [name for name in reversed(self.nodes) if name in self._missed_plans and name not in names]
        self.apply([(name, self._missed_plans.pop(name)) for name in returned])

    def apply(self, plans: Round) -> None:
        for name, plan in plans:
            if name in self._down:
                self._missed_plans[name] = plan
                continue
            node, *above = (node for _, node in self._paths[name])
            if not (fetched := node.apply(plan)):
                continue
            # What each cache above lacks, of what the one below it does.
            lacking = [fetched]
            for parent in above:
                lacking.append(list(filterfalse(parent.held.__contains__, lacking[-1])))
            if ORIGIN in self._down:
                node.drop(lacking[-1])
                lacking = [list(filterfalse(set(lacking[-1]).__contains__, chunks)) for chunks in lacking]
            own_bytes, *passed_bytes = totals = [sum(self._catalog.sizes_of(chunks)) for chunks in lacking]
            self.origin.origin_bytes += totals[-1]
            counters = node.holdings.counters
            counters.prefetch_bytes += own_bytes
            counters.prefetched_titles += sum(map(len(self._catalog).__gt__, lacking[0]))
            counters.fill_bytes += own_bytes
            for parent, size in zip(above, passed_bytes, strict=True):
                parent.holdings.counters.fill_bytes += size
                parent.holdings.counters.passed_down_bytes += size

    def serve(
        self, titles: NDArray[np.int32], regions: NDArray[np.int16], hops: NDArray[np.int8], spans: Ints | None = None
    ) -> None:
        """Serves requests in order and writes their hops."""
        if self._down or self._reads_ahead or len(titles) * self._mean_chunks < 2 * BULK_FROM_REQUESTS:
            parts = repeat(None) if spans is None else spans.tolist()
            hops[:] = list(map(self.serve_one, titles.tolist(), regions.tolist(), parts))
            return
        for start in range(0, len(titles), self._block):
            block = slice(start, start + self._block)
            hops[block] = self._serve_bulk(titles[block], regions[block], None if spans is None else spans[block])

    def serve_one(self, title: int, region: int, span: Span | None = None) -> int:
        return self.serve_chunks(self._catalog.chunks(title, span), region, span)

    def serve_chunks(self, chunks: Sequence[ChunkId], region: int, span: Span | None = None) -> int:
        """One at a time, as the services do: a request ends at the first chunk that cannot be had."""
        edge, first_hops = self._network.edges[region].name, None
        if edge in self._down:
            return FAILED
        path, depth = self._paths[edge], self._depths[edge]
        for chunk, size in zip(chunks, self._catalog.sizes_of(chunks), strict=True):
            missed, hops = [], depth
            for place, node in path:
                if not node.serve((chunk,)):
                    _count(node, size, 0)
                    hops = place
                    break
                missed.append(node)
            else:
                if ORIGIN in self._down:
                    for node in missed:
                        node.drop((chunk,))
                    return FAILED
                self.origin.origin_bytes += size
            for node in missed:
                _count(node, size, size)
            if span is not None:
                tier = EDGE if hops == 0 else CENTRAL if hops < depth else FROM_ORIGIN
                self.nodes[edge].holdings.counters.discount(self._catalog.bytes_outside(chunk, span), tier)
            # Each segment of a viewing is a request of its own.
            if self._reads_ahead and (self._catalog.is_video or first_hops is None):
                plan = self.nodes[edge].ahead_of(chunk if self._catalog.is_video else chunks[-1])
                self.apply([(edge, plan)] if plan else [])
            first_hops = hops if first_hops is None else first_hops
        return first_hops or 0

    def _serve_bulk(
        self, titles: NDArray[np.int32], regions: NDArray[np.int16], spans: Ints | None
    ) -> NDArray[np.int8]:
        """No cache's decision depends on a cache above it, so each takes all its requests in one call."""
        chunks, sizes, rows = expand(self._catalog, titles, spans)
        missed_caches = np.zeros(len(chunks), np.int8)
        chunk_regions = regions if len(chunks) == len(titles) else regions.take(rows)
        misses: dict[str, Ints] = {}
        missed_bytes: dict[str, int] = {}
        for cache in self._network.caches:
            node = self.nodes[cache.name]
            if cache.is_edge and len(self._network.edges) == 1 and node.capacity_bytes:
                asked_bytes, missed = int(sizes.sum()), node.serve_array(chunks)
            else:
                missed = asked = arrivals(cache, chunk_regions, misses)
                below = sum(missed_bytes.pop(child.name) for child in cache.children)
                asked_bytes = int(sizes.take(asked).sum()) if cache.is_edge else below
                if node.capacity_bytes:
                    missed = asked.take(node.serve_array(chunks.take(asked)))
            misses[cache.name] = missed
            missed_bytes[cache.name] = int(sizes.take(missed).sum()) if node.capacity_bytes else asked_bytes
            _count(node, asked_bytes, missed_bytes[cache.name])
            missed_caches[missed] += 1
        self.origin.origin_bytes += sum(missed_bytes.values())
        if len(chunks) == len(titles) and spans is None:
            return missed_caches
        firsts = np.flatnonzero(np.append(True, rows[1:] != rows[:-1]))
        if spans is not None:
            chunk_size = self._catalog.chunk_size
            offsets = (np.arange(len(rows)) - firsts[rows] + spans[rows, 0] // chunk_size) * chunk_size
            outside = np.maximum(spans[rows, 0] - offsets, 0) + np.maximum(offsets + sizes - spans[rows, 1], 0)
            self._discount(outside, chunk_regions, missed_caches)
        return missed_caches.take(firsts)

    def _discount(self, outside_bytes: Ints, regions: NDArray[np.int16], hops: NDArray[np.int8]) -> None:
        for region in np.unique(regions).tolist():
            edge, here = self._network.edges[region].name, regions == region
            tiers = (hops[here] > 0).astype(np.int8) + (hops[here] == self._depths[edge])
            for tier in (EDGE, CENTRAL, FROM_ORIGIN):
                self.nodes[edge].holdings.counters.discount(int(outside_bytes[here][tiers == tier].sum()), tier)

    def _working_paths(self) -> dict[str, list[tuple[int, Node]]]:
        """For each cache, those on its way to the origin that are up, each with its distance."""
        paths = {name: enumerate(self._network.topology.path(name)) for name in self.nodes}
        return {
            name: [(hops, self.nodes[site.name]) for hops, site in path if site.name not in self._down]
            for name, path in paths.items()
        }


def _count(node: Node, asked_bytes: int, missed_bytes: int) -> None:
    counters = node.holdings.counters
    counters.requested_bytes += asked_bytes
    counters.hit_bytes += asked_bytes - missed_bytes
    counters.fill_bytes += missed_bytes
