from edgebed.eviction.fifo import Fifo
from edgebed.eviction.structures import compilable
from edgebed.plugins.registry import eviction


@eviction("infinite", source="a bound")
@compilable
class Infinite(Fifo):
    """Ignores the capacity and drops nothing: the best possible without prefetching. Capacity 0 still holds nothing."""

    unbounded = True
