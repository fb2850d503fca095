from collections import OrderedDict

from edgebed.model.catalog import ChunkId


class Order(OrderedDict[ChunkId, None]):
    """Chunks, the oldest first. It counts no bytes, so interpreted it is much faster than a Queue."""

    __slots__ = ()
