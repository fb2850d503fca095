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
        order = np.argsort(chunks, kind="stable")
        repeats = chunks[order[1:]] == chunks[order[:-1]]
        self._never = len(chunks)
        following = np.full(len(chunks) + 1, self._never)
        following[order[:-1][repeats]] = order[1:][repeats]
        self._following = following.data
        """For each request's position, that of the next request for the same chunk."""
        firsts = np.delete(order, 1 + np.flatnonzero(repeats))
        self._next_requests = dict(zip(chunks[firsts].tolist(), firsts.tolist(), strict=True))
        self._catalog = catalog
        self._furthest_first = Heap()
        self._free_bytes = cache.capacity_bytes
        self._bypass = bypass

    def admit(self, chunk: ChunkId, size: int) -> bool:
        next_request = self._passed(chunk)
        return not self._bypass or size <= self._free_bytes or next_request < -self._furthest_first.lowest()[0]

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._furthest_first.set(chunk, -self._next_requests.get(chunk, self._never))
        self._free_bytes -= size

    def on_hit(self, chunk: ChunkId) -> None:
        self._furthest_first.set(chunk, -self._passed(chunk))

    def on_remove(self, chunk: ChunkId) -> None:
        self._furthest_first.remove(chunk)
        self._free_bytes += self._catalog.chunk_bytes(chunk)

    def victim(self) -> ChunkId:
        return self._furthest_first.lowest()[1]

    def _passed(self, chunk: ChunkId) -> int:
        """Counted for each chunk, as requests that take time need not reach a cache in the trace's order."""
        self._next_requests[chunk] = position = self._following[self._next_requests.get(chunk, self._never)]
        return position
