from typing import Annotated

from pydantic import Field

from edgebed.eviction.structures import Counts, Queue, compilable
from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction

_PROTECTED_SHARE = 0.8
_SAMPLE_CACHES = 10  # counts are halved after this many cachefuls of requests
_HIGHEST_COUNT = 15  # the paper's four bits


@eviction("w-tinylfu", source="Einziger, Friedman and Manes, ACM ToS 2017")
@compilable
class WTinyLfu:
    """New chunks pass through a small LRU window, then enter the main cache only if more frequent than its victim.

    Counts are exact where the paper uses a sketch; halving them keeps their number bounded.
    """

    def __init__(
        self, capacity_bytes: int, window: Annotated[float, Field(ge=0, lt=1), "the window's share"] = 0.01
    ) -> None:
        self._capacity_bytes = capacity_bytes
        self._sample_bytes = float(_SAMPLE_CACHES * capacity_bytes)
        self._window_bytes = capacity_bytes * window
        self._window, self._probation, self._protected = Queue(), Queue(), Queue()
        self._counts = Counts()
        self._sampled_bytes = 0
        self._incoming_bytes = 0

    def on_miss(self, chunk: ChunkId, size: int) -> None:
        self._count(chunk, size)
        self._incoming_bytes = size

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._window.push(chunk, size)
        self._incoming_bytes = 0
        while self._window.bytes > self._window_bytes and len(self._window) > 1:
            self._move_oldest(self._window, self._probation)

    def on_hit(self, chunk: ChunkId) -> None:
        if chunk in self._window:
            self._window.move_to_end(chunk)
            self._count(chunk, self._window[chunk])
            return
        self._protected.push(chunk, self._probation.take(chunk) + self._protected.take(chunk))
        self._count(chunk, self._protected[chunk])
        while self._protected.bytes > _PROTECTED_SHARE * (self._capacity_bytes - self._window_bytes):
            self._move_oldest(self._protected, self._probation)

    def on_remove(self, chunk: ChunkId) -> None:
        self._window.take(chunk)
        self._probation.take(chunk)
        self._protected.take(chunk)

    def victim(self) -> ChunkId:
        main = self._probation or self._protected
        if not main:
            return self._window.oldest
        incumbent = main.oldest
        if self._window and self._window.bytes + self._incoming_bytes > self._window_bytes:
            if self._counts[self._window.oldest] <= self._counts[incumbent]:
                return self._window.oldest
            self._move_oldest(self._window, self._probation)
        return incumbent

    def _count(self, chunk: ChunkId, size: int) -> None:
        self._counts[chunk] = min(self._counts[chunk] + 1, _HIGHEST_COUNT)
        self._sampled_bytes += size
        if self._sampled_bytes >= self._sample_bytes:
            self._counts.halve()
            self._sampled_bytes //= 2

    def _move_oldest(self, source: Queue, target: Queue) -> None:
        chunk = source.oldest
        target.push(chunk, source.take(chunk))
