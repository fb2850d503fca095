from edgebed.eviction.structures import Counts, Heap, compilable
from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction


@eviction("lfu", source="classic")
@compilable
class Lfu:
    """Drops the chunk with the fewest hits since it was stored; of those, the one that got there first."""

    def __init__(self) -> None:
        self._hits, self._by_hits = Counts(), Heap()

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._by_hits.set(chunk, 0)

    def on_hit(self, chunk: ChunkId) -> None:
        self._hits[chunk] = hits = self._hits[chunk] + 1
        self._by_hits.set(chunk, hits)

    def on_remove(self, chunk: ChunkId) -> None:
        self._hits.forget(chunk)
        self._by_hits.remove(chunk)

    def victim(self) -> ChunkId:
        return self._by_hits.lowest()[1]
