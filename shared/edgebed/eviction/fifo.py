from edgebed.eviction.structures import Queue, compilable
from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction


@eviction("fifo", source="classic")
@compilable
class Fifo:
    """Drops the chunk that has been held longest. A hit changes nothing."""

    def __init__(self) -> None:
        self._queue = Queue()

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._queue.push(chunk, size)

    def on_hit(self, chunk: ChunkId) -> None:
        pass

    def on_remove(self, chunk: ChunkId) -> None:
        self._queue.take(chunk)

    def victim(self) -> ChunkId:
        return self._queue.oldest
