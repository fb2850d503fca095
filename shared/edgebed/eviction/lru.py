from edgebed.eviction.fifo import Fifo
from edgebed.eviction.structures import compilable
from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction


@eviction("lru", source="classic")
@compilable
class Lru(Fifo):
    """Drops the chunk that was asked for longest ago."""

    def on_hit(self, chunk: ChunkId) -> None:
        self._queue.move_to_end(chunk)
