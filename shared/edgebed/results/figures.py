"""What a run measured. docs/reference/metrics.md defines each figure."""

from typing import Literal

from pydantic import BaseModel

from edgebed.aliases import released_names
from edgebed.model.counters import EdgeFigures
from edgebed.results.cost import Usage
from edgebed.results.latency import Latency
from edgebed.results.links import LinkFigures
from edgebed.results.misses import PathMisses
from edgebed.results.playback import Playback
from edgebed.results.servers import ServerFigures
from edgebed.results.varied import Varied

__getattr__ = released_names(__name__)

Mode = Literal["simulated", "timed", "ordered", "open-loop"]
FRESHNESS_COUNTS = ("origin_requests", "stale_hits", "revalidations")


class Figures(EdgeFigures):
    """The figures that are also given for each region and each stretch of time."""

    latency_ms: Latency


class RegionFigures(Figures):
    edge: str


class Stretch(Figures):
    start_time: float
    end_time: float
    conditions: str | None = None
    origin_bytes: int | None = None
    """None in the files of releases."""


class _Label(BaseModel):
    policy: str
    mode: Mode
    trace: str
    edge_capacity: str
    edge_capacity_bytes: int
    """Of the first edge."""
    seed: int
    slice: int | None = None
    varied: Varied = {}


class Result(Figures, _Label):
    byte_hit_ratio: float
    origin_bytes: int
    backhaul_ratio: float
    prefetch_bytes: int
    prefetch_used_bytes: int
    prefetched_titles: int
    prefetched_titles_per_hit: float | None
    hits_per_prefetched_title: float | None
    latency_kind: Literal["modelled", "measured"]
    latency_by_tier_ms: dict[str, Latency]
    latency_percentiles_ms: list[float]
    regions: list[RegionFigures]
    timeline: list[Stretch]
    phases: list[Stretch] = []
    """The stretches between the scenario's events."""
    sees_future: bool = False
    status: Literal["complete", "errors", "interrupted", "degraded"] = "complete"
    warnings: list[str] = []
    simulated_edge_hit_ratio: float | None = None
    simulated_hit_ratio: float | None = None
    caveat: str | None = None
    """Why a policy that sees the future is no bound here."""
    too_large_requests: int = 0
    """For titles larger than their edge, which pass through it."""
    last_byte_ms: Latency | None = None
    delayed_hits: int | None = None
    late_prefetch_bytes: int | None = None
    links: list[LinkFigures] = []
    """These four are for runs in which fills take time: timed and open-loop."""
    timed_edge_hit_ratio: float | None = None
    timed_latency_ms: Latency | None = None
    playback: Playback | None = None
    timed_playback: Playback | None = None
    origin_requests: int | None = None
    """What the origin's own log would count. None in the files of releases that did not."""
    sibling_hits: int = 0
    """Of `central_hits`."""
    servers: list[ServerFigures] = []
    imbalance: float | None = None
    """These two are for edges of several servers: the busiest one's requests over the mean."""
    stale_hits: int = 0
    revalidations: int = 0
    miss_reasons: dict[str, int] | None = None
    misses_by_path: list[PathMisses] = []
    """These two are for `explain`."""
    has_freshness: bool = False
    """Whether a copy could expire, be purged or be refused."""
    usage: Usage | None = None
    cost: dict[str, float] | None = None
    """With `prices`: for 30 days, by the name of the price, and `total`."""


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
