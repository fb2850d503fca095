from collections import OrderedDict

from edgebed.model.catalog import ChunkId


class Queue(OrderedDict[ChunkId, int]):
    """Chunks with their sizes, the oldest first."""

    __slots__ = ("bytes",)

    def __init__(self) -> None:
        super().__init__()
        self.bytes = 0

    @property
    def oldest(self) -> ChunkId:
        return next(iter(self))

    def push(self, chunk: ChunkId, size: int) -> None:
        self[chunk] = size
        self.bytes += size

    def take(self, chunk: ChunkId) -> int:
        """Removes the chunk and returns its size; 0 if it is not here."""
        size = self.pop(chunk, 0)
        self.bytes -= size
        return size

    def trim(self, limit_bytes: float) -> None:
        while self and self.bytes > limit_bytes:
            self.take(self.oldest)
