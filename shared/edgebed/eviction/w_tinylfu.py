from typing import Annotated

from pydantic import Field

from edgebed.eviction.queue import Queue
from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction

_PROTECTED_SHARE = 0.8
_SAMPLE_CACHES = 10  # counts are halved after this many cachefuls of requests
_HIGHEST_COUNT = 15  # the paper's four bits


@eviction("w-tinylfu", source="Einziger, Friedman and Manes, ACM ToS 2017")
class WTinyLfu:
    """New chunks pass through a small LRU window, then enter the main cache only if more frequent than its victim.

    Counts are exact where the paper uses a sketch; halving them keeps their number bounded.
    """

    def __init__(
        self, capacity_bytes: int, window: Annotated[float, Field(ge=0, lt=1), "the window's share"] = 0.01
    ) -> None:
        self._capacity_bytes = capacity_bytes
        self._window_bytes = capacity_bytes * window
        self._window, self._probation, self._protected = Queue(), Queue(), Queue()
        self._counts: dict[ChunkId, int] = {}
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
        for queue in (self._window, self._probation, self._protected):
            queue.take(chunk)

    def victim(self) -> ChunkId:
        main = self._probation or self._protected
        if not main:
            return self._window.oldest
        incumbent = main.oldest
        if self._window and self._window.bytes + self._incoming_bytes > self._window_bytes:
            if self._counts.get(self._window.oldest, 0) <= self._counts.get(incumbent, 0):
                return self._window.oldest
            self._move_oldest(self._window, self._probation)
        return incumbent

    def _count(self, chunk: ChunkId, size: int) -> None:
        self._counts[chunk] = min(self._counts.get(chunk, 0) + 1, _HIGHEST_COUNT)
        self._sampled_bytes += size
        if self._sampled_bytes >= _SAMPLE_CACHES * self._capacity_bytes:
            self._counts = {each: count // 2 for each, count in self._counts.items() if count > 1}
            self._sampled_bytes //= 2

    @staticmethod
    def _move_oldest(source: Queue, target: Queue) -> None:
        chunk = source.oldest
        target.push(chunk, source.take(chunk))
