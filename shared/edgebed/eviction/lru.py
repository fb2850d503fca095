from collections import OrderedDict

from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction


@eviction("lru", source="classic")
class Lru(OrderedDict[ChunkId, int]):
    """Drops the chunk that was asked for longest ago."""

    def __init__(self) -> None:
        super().__init__()

    # The dictionary's own methods, which run without a Python frame.
    on_insert = OrderedDict.__setitem__
    on_hit = OrderedDict.move_to_end
    on_remove = OrderedDict.__delitem__

    def victim(self) -> ChunkId:
        return next(iter(self))
