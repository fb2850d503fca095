from typing import Annotated

import numpy as np

from edgebed.core.policy_view import Cache
from edgebed.eviction.heap import Heap
from edgebed.model.catalog import Catalog, ChunkId
from edgebed.plugins.registry import eviction
from edgebed.traces.future import Future


@eviction("belady", source="Belady, IBM Systems Journal 1966")
class Belady:
    """Drops the chunk whose next request is furthest off. It is the exact optimum only for equal sizes."""

    bounds_equal_sizes_only = True

    def __init__(
        self,
        future: Future,
        catalog: Catalog,
        cache: Cache,
        bypass: Annotated[bool, "do not store a chunk that would be the next to go"] = True,
    ) -> None:
        chunks = future.arrivals(cache, lambda child: Belady(future, catalog, child, bypass))
        # A rule never hears of titles that are larger than its cache.
        chunks = chunks[catalog.sizes[chunks % len(catalog)] <= cache.capacity_bytes]
        order = np.argsort(chunks, kind="stable")
        repeats = chunks[order[1:]] == chunks[order[:-1]]
        next_requests = np.full(len(chunks), len(chunks))
        next_requests[order[:-1][repeats]] = order[1:][repeats]
        self._next_requests = iter(next_requests.data)
        self._next_request = 0
        self._catalog = catalog
        self._furthest_first = Heap()
        self._free_bytes = cache.capacity_bytes
        self._bypass = bypass

    def admit(self, chunk: ChunkId, size: int) -> bool:
        self._next_request = next(self._next_requests)
        return not self._bypass or size <= self._free_bytes or self._next_request < -self._furthest_first.lowest()[0]

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._furthest_first.set(chunk, -self._next_request)
        self._free_bytes -= size

    def on_hit(self, chunk: ChunkId) -> None:
        self._furthest_first.set(chunk, -next(self._next_requests))

    def on_remove(self, chunk: ChunkId) -> None:
        self._furthest_first.remove(chunk)
        self._free_bytes += self._catalog.chunk_bytes(chunk)

    def victim(self) -> ChunkId:
        return self._furthest_first.lowest()[1]
