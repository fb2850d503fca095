from collections import OrderedDict

from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction


@eviction("lru", source="classic")
class Lru(OrderedDict[ChunkId, int]):
    """Drops the chunk that was asked for longest ago.

    As the baseline of every sweep it is written for speed; `fifo` shows a rule's usual shape. The
    cache keeps its index in this very dict, so inserting and removing leave nothing to do.
    """

    is_index = True

    def __init__(self) -> None:
        super().__init__()

    on_hit = OrderedDict.move_to_end
    on_insert = on_remove = OrderedDict.get

    def victim(self) -> ChunkId:
        return next(iter(self))
