from edgebed.eviction.structures import Counts, Queue, compilable
from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction


@eviction("sieve", source="Zhang, Yang, Yue, Vigfusson and Rashmi, NSDI 2024")
@compilable
class Sieve:
    """A hand sweeps from old chunks to new, sparing once each that was hit and dropping the first that was not.

    The queue is kept in two halves, behind the hand and ahead of it.
    """

    def __init__(self) -> None:
        self._behind, self._ahead = Queue(), Queue()
        self._visited = Counts()

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._ahead.push(chunk, size)

    def on_hit(self, chunk: ChunkId) -> None:
        self._visited[chunk] = 1

    def on_remove(self, chunk: ChunkId) -> None:
        (self._ahead if chunk in self._ahead else self._behind).take(chunk)
        self._visited.forget(chunk)
        self._wrap_around()

    def victim(self) -> ChunkId:
        while self._visited[self._ahead.oldest]:
            chunk = self._ahead.oldest
            self._visited.forget(chunk)
            self._behind.push(chunk, self._ahead.take(chunk))
            self._wrap_around()
        return self._ahead.oldest

    def _wrap_around(self) -> None:
        if not self._ahead:
            self._behind, self._ahead = self._ahead, self._behind
