from typing import Annotated

from pydantic import Field

from edgebed.eviction.structures import NO_CHUNK, Counts, Queue, compilable
from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction

_MOST_HITS_COUNTED = 3  # the paper's two bits


@eviction("s3-fifo", source="Yang, Zhang, Qiu, Yue and Rashmi, SOSP 2023")
@compilable
class S3Fifo:
    """A small queue sifts out chunks asked for once; the rest, and those that return, go to a main queue."""

    def __init__(
        self,
        capacity_bytes: int,
        small: Annotated[float, Field(gt=0, lt=1), "the small queue's share"] = 0.1,
        promote: Annotated[int, Field(ge=1, le=_MOST_HITS_COUNTED), "hits that earn a place in the main queue"] = 2,
    ) -> None:
        self._small_bytes = capacity_bytes * small
        self._main_bytes = capacity_bytes - self._small_bytes
        self._promote = promote
        self._small, self._main, self._ghosts = Queue(), Queue(), Queue()
        self._hits = Counts()
        self._returning = NO_CHUNK
        self._has_evicted = False

    def on_miss(self, chunk: ChunkId, size: int) -> None:
        self._returning = chunk if self._ghosts.take(chunk) else NO_CHUNK

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        # As in libCacheSim: while the cache first fills, what the small queue cannot take goes to the main one.
        overflows = not self._has_evicted and self._small.bytes >= self._small_bytes
        (self._main if chunk == self._returning or overflows else self._small).push(chunk, size)
        self._ghosts.take(chunk)
        self._returning = NO_CHUNK

    def on_hit(self, chunk: ChunkId) -> None:
        self._hits[chunk] = min(self._hits[chunk] + 1, _MOST_HITS_COUNTED)

    def on_remove(self, chunk: ChunkId) -> None:
        self._small.take(chunk)
        self._main.take(chunk)
        self._hits.forget(chunk)

    def victim(self) -> ChunkId:
        self._has_evicted = True
        if self._main.bytes <= self._main_bytes or not self._main:
            while self._small:
                chunk = self._small.oldest
                if self._hits[chunk] < self._promote:
                    self._ghosts.push(chunk, self._small[chunk])
                    self._ghosts.trim(self._main_bytes)
                    return chunk
                self._main.push(chunk, self._small.take(chunk))
                self._hits[chunk] = 0
        while self._hits[self._main.oldest]:
            chunk = self._main.oldest
            self._hits[chunk] -= 1
            self._main.move_to_end(chunk)
        return self._main.oldest
