import random

from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction


@eviction("random", source="classic")
class Random:
    """Drops a chunk drawn at random."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)
        self._chunks: list[ChunkId] = []
        self._places: dict[ChunkId, int] = {}

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._places[chunk] = len(self._chunks)
        self._chunks.append(chunk)

    def on_hit(self, chunk: ChunkId) -> None:
        pass

    def on_remove(self, chunk: ChunkId) -> None:
        place, last = self._places.pop(chunk), self._chunks.pop()
        if last != chunk:
            self._chunks[place], self._places[last] = last, place

    def victim(self) -> ChunkId:
        return self._random.choice(self._chunks)
