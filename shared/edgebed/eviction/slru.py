from typing import Annotated

from pydantic import Field

from edgebed.eviction.structures import Counts, Queue, compilable
from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction


@eviction("slru", source="Karedla, Love and Wherry, IEEE Computer 1994")
@compilable
class Slru:
    """Equal LRU segments, one above the other. A hit lifts a chunk to the next, whose oldest then step down."""

    def __init__(
        self, capacity_bytes: int, segments: Annotated[int, Field(ge=1, le=16), "how many; 4 is S4LRU"] = 4
    ) -> None:
        self._segments = tuple(Queue() for _ in range(segments))
        self._segment_bytes = capacity_bytes // segments
        self._levels = Counts()

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        # As in libCacheSim: the lowest segment with room, so that a cache fills before it drops anything.
        for level in range(len(self._segments)):
            if self._segments[level].bytes + size <= self._segment_bytes:
                self._levels[chunk] = level
                break
        self._segments[self._levels[chunk]].push(chunk, size)

    def on_hit(self, chunk: ChunkId) -> None:
        top = min(self._levels[chunk] + 1, len(self._segments) - 1)
        self._move(chunk, top)
        for level in range(top, 0, -1):
            while self._segments[level].bytes > self._segment_bytes:
                self._move(self._segments[level].oldest, level - 1)

    def on_remove(self, chunk: ChunkId) -> None:
        self._segments[self._levels[chunk]].take(chunk)
        self._levels.forget(chunk)

    def victim(self) -> ChunkId:
        level = 0
        while not self._segments[level]:
            level += 1
        return self._segments[level].oldest

    def _move(self, chunk: ChunkId, level: int) -> None:
        self._segments[level].push(chunk, self._segments[self._levels[chunk]].take(chunk))
        self._levels[chunk] = level
