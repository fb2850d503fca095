from edgebed.eviction.heap import Heap
from edgebed.model.catalog import Catalog, ChunkId
from edgebed.plugins.registry import eviction


@eviction("gdsf", source="Cherkasova, HP Labs report HPL-98-69")
class Gdsf:
    """Drops the chunk with the fewest requests per byte of its title, aged by the priority last dropped."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._priorities = Heap()
        self._requests: dict[ChunkId, int] = {}
        self._clock = 0.0

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._requests[chunk] = 0
        self.on_hit(chunk)

    def on_hit(self, chunk: ChunkId) -> None:
        self._requests[chunk] += 1
        size = self._catalog.sizes.item(self._catalog.title_of(chunk)) or 1
        self._priorities.set(chunk, self._clock + self._requests[chunk] / size)

    def on_remove(self, chunk: ChunkId) -> None:
        self._priorities.remove(chunk)
        del self._requests[chunk]

    def victim(self) -> ChunkId:
        self._clock, chunk = self._priorities.lowest()
        return chunk
