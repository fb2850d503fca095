from edgebed.eviction.structures import Order, compilable
from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction


@eviction("fifo", source="classic")
@compilable
class Fifo:
    """Drops the chunk that has been held longest. A hit changes nothing."""

    def __init__(self) -> None:
        self._queue = Order()

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._queue[chunk] = None

    def on_hit(self, chunk: ChunkId) -> None:
        pass

    def on_remove(self, chunk: ChunkId) -> None:
        del self._queue[chunk]

    def victim(self) -> ChunkId:
        return next(iter(self._queue))
