"""What is counted: where requests were served, what each node moved, and the figures that follow."""

from dataclasses import dataclass

from pydantic import BaseModel

# Where a request's first chunk came from.
EDGE, CENTRAL, ORIGIN, ERROR = range(4)
TIERS = ("edge", "central", "origin")


@dataclass(slots=True)
class Counters:
    """What a cache or the origin has moved."""

    requested_bytes: int = 0
    """Asked for on demand; a child's prefetch is no demand."""
    hit_bytes: int = 0
    shared_hit_bytes: int = 0
    """Missed here, and shared with another request's fetch that hit further up."""
    fill_bytes: int = 0
    """Everything that came in from upstream: misses, prefetches and prefetches passed down."""
    prefetch_bytes: int = 0
    prefetch_used_bytes: int = 0
    prefetched_titles: int = 0
    """Prefetched first chunks."""
    origin_bytes: int = 0
    """Sent by the origin. Zero at a cache."""
    unasked_hit_bytes: int = 0
    """Hit further up, as part of a whole chunk, but outside the range that was asked for here."""
    passed_down_bytes: int = 0
    """Of `fill_bytes`, what came in only for a child's prefetch."""
    late_prefetch_bytes: int = 0
    """Prefetched, and asked for before they had landed."""
    refused_writes: int = 0
    """Chunks that Redis had no memory for."""

    def __add__(self, other: "Counters") -> "Counters":
        return Counters(*(getattr(self, name) + getattr(other, name) for name in self.__slots__))

    def __sub__(self, other: "Counters") -> "Counters":
        return Counters(*(getattr(self, name) - getattr(other, name) for name in self.__slots__))

    def count_prefetch(self, size: int, *, is_first_chunk: bool) -> None:
        self.prefetch_bytes += size
        self.prefetched_titles += is_first_chunk

    def discount(self, unasked_bytes: int, tier: int) -> None:
        """Takes back the part of a chunk from this tier that lay outside a request's range."""
        self.requested_bytes -= unasked_bytes
        self.hit_bytes -= unasked_bytes * (tier == EDGE)
        self.unasked_hit_bytes += unasked_bytes * (tier == CENTRAL)


class EdgeFigures(BaseModel):
    """What a run's results and the controller's running totals have in common."""

    requests: int
    edge_hits: int
    central_hits: int
    origin_fetches: int
    errors: int
    edge_hit_ratio: float
    hit_ratio: float
    requested_bytes: int
    edge_byte_hit_ratio: float
    edge_fill_bytes: int
    edge_traffic_ratio: float
