"""What rules are built from. Each has an array version in `edgebed.compiled`, or is made of those that have."""

from edgebed.core.structures.counts import Counts
from edgebed.core.structures.heap import Heap
from edgebed.eviction.structures.bag import Bag
from edgebed.eviction.structures.order import Order
from edgebed.eviction.structures.queue import Queue
from edgebed.eviction.structures.ranking import Ranking
from edgebed.model.catalog import NO_CHUNK
from edgebed.plugins.registry import compilable

__all__ = ["NO_CHUNK", "Bag", "Counts", "Heap", "Order", "Queue", "Ranking", "compilable"]
