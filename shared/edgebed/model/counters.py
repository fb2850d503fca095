"""What is counted: where requests were served, what each node moved, and the figures that follow."""

from dataclasses import dataclass
from operator import add, attrgetter, sub

from pydantic import BaseModel

from edgebed.model.lookups import BEHIND, CONDITIONAL, CONTINUING, HIT, IS_SERVED, ONWARD, Manner, Verdict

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
    origin_requests: int = 0
    """As the origin's own log would have them: by first chunks. Zero at a cache."""
    sibling_hit_bytes: int = 0
    """Missed here, and served by a sibling."""

    def __add__(self, other: "Counters") -> "Counters":
        return Counters(*map(add, _values(self), _values(other)))

    def __sub__(self, other: "Counters") -> "Counters":
        return Counters(*map(sub, _values(self), _values(other)))

    @property
    def bytes_from_caches(self) -> int:
        """Of all nodes' counters together: the requested bytes that any cache served."""
        return self.hit_bytes + self.shared_hit_bytes + self.sibling_hit_bytes - self.unasked_hit_bytes

    def count_lookups(self, size: int, manner: Manner, verdict: Verdict) -> None:
        """Requests that came in one manner and met one verdict, with their fills."""
        if not manner & BEHIND:
            self.requested_bytes += size
            if IS_SERVED[verdict]:
                self.hit_bytes += size
        if verdict != HIT and not ONWARD[manner][verdict] & CONDITIONAL:
            self.fill_bytes += size

    def count_sibling_hit(self, size: int, manner: Manner) -> None:
        """Beside its lookup. `manner` is how the sibling was asked."""
        if not manner & BEHIND:
            self.sibling_hit_bytes += size

    def count_joined(self, size: int, requests: int, *, hit_above: bool, is_prefetch: bool) -> None:
        """Requests that waited for a fill which was under way."""
        self.requested_bytes += size * requests
        if hit_above:
            self.shared_hit_bytes += size * requests
        if is_prefetch:
            self.late_prefetch_bytes += size

    def count_prefetch(self, size: int, *, is_first_chunk: bool) -> None:
        self.prefetch_bytes += size
        self.prefetched_titles += is_first_chunk

    def count_prefetch_fills(self, size: int, first_chunks: int) -> None:
        self.prefetch_bytes += size
        self.prefetched_titles += first_chunks
        self.fill_bytes += size

    def count_passed_down(self, size: int) -> None:
        """What came in only for a child's prefetch."""
        self.fill_bytes += size
        self.passed_down_bytes += size

    def count_sent(self, size: int, manner: Manner = 0, requests: int = 1) -> None:
        """At the origin: requests of one manner, of this size together."""
        if not manner & CONDITIONAL:
            self.origin_bytes += size
        if not manner & CONTINUING:
            self.origin_requests += requests

    def discount(self, unasked_bytes: int, tier: int) -> None:
        """Takes back the part of a chunk from this tier that lay outside a request's range."""
        self.requested_bytes -= unasked_bytes
        self.hit_bytes -= unasked_bytes * (tier == EDGE)
        self.unasked_hit_bytes += unasked_bytes * (tier == CENTRAL)


_values = attrgetter(*Counters.__slots__)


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
