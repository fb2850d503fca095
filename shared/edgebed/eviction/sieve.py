from collections import OrderedDict

from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction


@eviction("sieve", source="Zhang, Yang, Yue, Vigfusson and Rashmi, NSDI 2024")
class Sieve:
    """A hand sweeps from old chunks to new, sparing once each that was hit and dropping the first that was not.

    The queue is kept in two halves, behind the hand and ahead of it; each chunk maps to its visited bit.
    """

    def __init__(self) -> None:
        self._behind: OrderedDict[ChunkId, bool] = OrderedDict()
        self._ahead: OrderedDict[ChunkId, bool] = OrderedDict()

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._ahead[chunk] = False

    def on_hit(self, chunk: ChunkId) -> None:
        (self._ahead if chunk in self._ahead else self._behind)[chunk] = True

    def on_remove(self, chunk: ChunkId) -> None:
        del (self._ahead if chunk in self._ahead else self._behind)[chunk]
        self._wrap_around()

    def victim(self) -> ChunkId:
        while self._ahead[chunk := next(iter(self._ahead))]:
            del self._ahead[chunk]
            self._behind[chunk] = False
            self._wrap_around()
        return chunk

    def _wrap_around(self) -> None:
        if not self._ahead:
            self._behind, self._ahead = self._ahead, self._behind
