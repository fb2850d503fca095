from collections import OrderedDict, defaultdict

from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction


@eviction("lfu", source="classic")
class Lfu:
    """Drops the chunk with the fewest hits since it was stored; of those, the one that got there first."""

    def __init__(self) -> None:
        self._hits: dict[ChunkId, int] = {}
        self._by_hits: defaultdict[int, OrderedDict[ChunkId, None]] = defaultdict(OrderedDict)

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._file(chunk, 0)

    def on_hit(self, chunk: ChunkId) -> None:
        hits = self._hits[chunk]
        self.on_remove(chunk)
        self._file(chunk, hits + 1)

    def on_remove(self, chunk: ChunkId) -> None:
        hits = self._hits.pop(chunk)
        del self._by_hits[hits][chunk]
        if not self._by_hits[hits]:
            del self._by_hits[hits]

    def victim(self) -> ChunkId:
        return next(iter(self._by_hits[0 if 0 in self._by_hits else min(self._by_hits)]))

    def _file(self, chunk: ChunkId, hits: int) -> None:
        self._hits[chunk] = hits
        self._by_hits[hits][chunk] = None
