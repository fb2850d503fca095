from edgebed.eviction.structures import Counts, Heap, compilable
from edgebed.model.catalog import Catalog, ChunkId
from edgebed.plugins.registry import eviction


@eviction("gdsf", source="Cherkasova, HP Labs report HPL-98-69")
@compilable
class Gdsf:
    """Drops the chunk with the fewest requests per byte of its title, aged by the priority last dropped."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._priorities = Heap()
        self._requests = Counts()
        self._clock = 0.0

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self.on_hit(chunk)

    def on_hit(self, chunk: ChunkId) -> None:
        self._requests[chunk] = requests = self._requests[chunk] + 1
        self._priorities.set(chunk, self._clock + requests / max(self._catalog.title_bytes(chunk), 1))

    def on_remove(self, chunk: ChunkId) -> None:
        self._priorities.remove(chunk)
        self._requests.forget(chunk)

    def victim(self) -> ChunkId:
        self._clock, chunk = self._priorities.lowest()
        return chunk
