from edgebed.eviction.structures import Queue, compilable
from edgebed.model.catalog import ChunkId


@compilable
class SpareRoom:
    """Leaves a plan in place: a miss is stored only in spare room. A prefetch displaces the least recently used."""

    def __init__(self, capacity_bytes: int) -> None:
        self._capacity_bytes = capacity_bytes
        self._queue = Queue()

    def admit(self, chunk: ChunkId, size: int) -> bool:
        return self._queue.bytes + size <= self._capacity_bytes

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._queue.push(chunk, size)

    def on_hit(self, chunk: ChunkId) -> None:
        self._queue.move_to_end(chunk)

    def on_remove(self, chunk: ChunkId) -> None:
        self._queue.take(chunk)

    def victim(self) -> ChunkId:
        return self._queue.oldest
