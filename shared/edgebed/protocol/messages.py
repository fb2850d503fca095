"""The messages that the services and the load generator send each other."""

import operator
import os
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field, model_validator

from edgebed.core.director import Cadence
from edgebed.core.policy_view import Network
from edgebed.errors import UserError
from edgebed.model.catalog import MAX_ID_LENGTH, MAX_USER_LENGTH, Audience, Catalog, Part
from edgebed.model.counters import Counters, EdgeFigures
from edgebed.model.layout import Condition, Layout
from edgebed.model.link_load import LinkLoad
from edgebed.model.plan import Plan
from edgebed.model.scenario import MAX_CHUNK_BYTES, Scenario
from edgebed.model.settings import Settings
from edgebed.model.videos import Encoding, VideoCatalog
from edgebed.protocol.content_folder import Listed
from edgebed.units import MAX_BYTES, parse_bytes

TOKEN_VARIABLE = "EDGEBED_TOKEN"
ORDERED_HEADER = "X-Ordered"
MAX_TITLES_PER_PREFETCH = 1000
MAX_WARMUP_BATCH = 20_000
LATEST_TIME = 1e11
LATENCY_BOUNDS_MS = (0.5, 1, 2, 5, 7.5, 10, 15, 20, 25, 35, 50, 75, 100, 150, 250, 500, 1000, 2500, 4000, 6000, 10_000)

TitleId = Annotated[
    str,
    Field(min_length=1, max_length=MAX_ID_LENGTH),
    BeforeValidator(lambda value: str(value) if type(value) is int else value),
]
UserId = Annotated[str, Field(max_length=MAX_USER_LENGTH)]
PolicySpec = Annotated[str, Field(min_length=1, max_length=4096)]
Time = Annotated[float, Field(gt=-LATEST_TIME, lt=LATEST_TIME)]
Count = Annotated[int, Field(ge=0, lt=2**62)]
Role = Literal["edge", "central", "origin"]
Health = Literal["ok", "degraded", "starting", "outage", "busy", "down"]


def authorization() -> dict[str, str]:
    token = os.environ.get(TOKEN_VARIABLE)
    return {"Authorization": f"Bearer {token}"} if token else {}


class VideosMessage(Settings):
    encodings: list[Encoding] = Field(min_length=1, description="One for each title, or one for all.")
    lengths_s: list[Annotated[float, Field(gt=0, lt=LATEST_TIME)]]
    shrink: int = Field(default=1, ge=1)

    @model_validator(mode="after")
    def _tables_are_whole(self) -> Self:
        if len(self.encodings) not in (1, len(self.lengths_s)):
            raise ValueError("there must be an encoding for each title, or one for all")
        for each in self.encodings:
            rows = (*each.segment_bytes, *each.files, *each.offsets)
            is_full = len(each.segment_bytes) == len(each.segment_s) > 0 and len(each.files) == len(each.offsets) in (
                0,
                len(each.segment_s),
            )
            if not (is_full and each.kbps and all(len(row) == len(each.kbps) for row in rows)):
                raise ValueError("an encoding needs a duration for each segment, and a size for each of its rungs")
            if min(each.segment_s) < 0.001 or not all(
                0 < size <= MAX_CHUNK_BYTES for row in each.segment_bytes for size in row
            ):
                raise ValueError("a segment's duration or size is out of bounds")
        return self

    @classmethod
    def of(cls, catalog: VideoCatalog) -> "VideosMessage":
        encodings = [video.encoding for video in catalog.videos]
        return cls(
            encodings=encodings[:1] if all(each is encodings[0] for each in encodings) else encodings,
            lengths_s=[video.length_s for video in catalog.videos],
            shrink=catalog.shrink,
        )


class CatalogMessage(Settings):
    ids: list[TitleId] = Field(min_length=1)
    sizes: list[Count]
    chunk_size: int = Field(gt=0, le=MAX_CHUNK_BYTES)
    names: list[str] = []
    genres: list[tuple[str, ...]] = []
    stamps: list[str] = []
    successors: dict[Count, Count] = {}
    videos: VideosMessage | None = None

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        lengths = {len(each) for each in (self.names, self.genres, self.stamps) if each} | {
            len(self.sizes),
            len(set(self.ids)),
        }
        if max((0, *self.successors, *self.successors.values())) >= len(self.ids):
            raise ValueError("successors must be the numbers of titles")
        if lengths | {len(self.videos.lengths_s if self.videos else self.ids)} != {len(self.ids)}:
            raise ValueError("the ids must differ, and every list must have one entry for each")
        if max(sum(self.sizes), max(self.sizes) // self.chunk_size * len(self.ids)) > MAX_BYTES:
            raise ValueError("the titles are too large")
        return self

    @classmethod
    def of(cls, catalog: Catalog) -> "CatalogMessage":
        return cls(
            ids=list(catalog.ids),
            sizes=catalog.sizes.tolist(),
            chunk_size=catalog.chunk_size,
            names=list(catalog.names),
            genres=list(catalog.genres),
            stamps=list(catalog.stamps),
            successors=dict(catalog.successors),
            videos=VideosMessage.of(catalog) if isinstance(catalog, VideoCatalog) else None,
        )

    def catalog(self) -> Catalog:
        described: dict[str, Any] = {"names": self.names, "genres": self.genres, "stamps": self.stamps}
        if videos := self.videos:
            return VideoCatalog.of(self.ids, videos.encodings, videos.lengths_s, videos.shrink, **described)
        return Catalog(
            self.ids, np.array(self.sizes, np.int64), self.chunk_size, successors=self.successors, **described
        )

    def stamped_as(self, listing: "FileListing") -> "CatalogMessage":
        """A copy of a folder on another host has other times of change; the origin's count."""
        videos = [[path for row in each.files for path in row] for each in self.videos.encodings] if self.videos else []
        for path, size in [(path, None) for files in videos for path in files] or zip(
            self.ids, self.sizes, strict=True
        ):
            if path not in listing.files or size not in (None, listing.files[path][0]):
                raise UserError(f"--content: the origin's folder lacks {path}, or has another version of it")
        if not videos:
            return self.model_copy(update={"stamps": [listing.files[path][1] for path in self.ids]})
        changes = [max(Listed(*listing.files[path], 0).changed_at_ns for path in files) for files in videos]
        return self.model_copy(update={"stamps": list(map(str, changes * (len(self.ids) // len(changes))))})

    def with_files(self, listing: "FileListing") -> "CatalogMessage":
        """The catalogue of a content folder as it is now. Titles keep their genres."""
        genres, files = dict(zip(self.ids, self.genres, strict=False)), listing.files
        numbers = {path: number for number, path in enumerate(files)}
        return CatalogMessage(
            ids=list(files),
            sizes=[size for size, _ in files.values()],
            chunk_size=parse_bytes(Scenario().chunk_size) if self.videos else self.chunk_size,
            successors={numbers[path]: numbers[following] for path, following in listing.successors.items()},
            genres=[genres.get(title_id, ()) for title_id in files] if genres else [],
            stamps=[stamp for _, stamp in files.values()],
        )


class FileListing(BaseModel):
    revision: str
    files: dict[str, tuple[int, str]] = Field(description="Size and stamp by path.")
    successors: dict[str, str] = Field(default={}, description="For a file in a playlist, the next.")


class RunSpec(Settings):
    """What a testbed is to run. It holds no request of the trace."""

    layout: Layout
    catalog: CatalogMessage
    audience: Audience = Audience()
    policy: PolicySpec
    emulate_links: bool = True

    def network(self) -> Network:
        return Network.of(self.catalog.catalog(), self.audience, self.layout)


class Setup(RunSpec):
    """A run as the controller hands it to the nodes, and as all of them store it."""

    format: Literal[1] = 1
    id: str = Field(max_length=64)
    run: str = Field(max_length=64)
    """A node empties itself when this changes. It is empty until the first replay."""


class RunStarted(BaseModel):
    cadence: Cadence


class Placement(Settings):
    """A plan by title id; the fields are `edgebed.Plan`'s."""

    titles: list[TitleId]
    part: Part = "whole"
    additive: bool = False
    flush: bool = False
    values: dict[str, float] = {}
    request_worth: float = 0.0
    other_value: float = 0.0
    chunks: list[Count] = Field(default=[], description="Single chunks, by their number in the catalogue.")
    pins: bool = False
    shares: dict[str, Annotated[float, Field(ge=0, le=1.001)]] = {}
    version: Count | None = Field(default=None, description="A cache applies only versions above its last.")
    wait: bool = Field(default=True, description="Answer only once the fills are done.")

    @classmethod
    def of(cls, plan: Plan, catalog: Catalog) -> "Placement":
        ids = catalog.ids
        titles, values = [ids[title] for title in plan.titles], {ids[title]: x for title, x in plan.values.items()}
        shares = {ids[title]: share for title, share in plan.shares.items()}
        return cls.model_validate(vars(plan) | {"titles": titles, "values": values, "shares": shares})

    def plan(self, catalog: Catalog) -> Plan:
        """Raises KeyError for an unknown title."""
        numbers = catalog.numbers
        titles, values = [numbers[title] for title in self.titles], {numbers[id_]: x for id_, x in self.values.items()}
        return Plan(
            titles,
            self.part,
            self.additive,
            self.flush,
            values,
            self.request_worth,
            self.other_value,
            self.chunks,
            self.pins,
            {numbers[id_]: share for id_, share in self.shares.items()},
        )


class NodeStats(BaseModel):
    """Counts run from the start of the run or, if that is later, of the process."""

    name: str
    role: Role
    health: Health
    problem: str | None = None
    policy_fault: str | None = None
    unfit_store: str | None = Field(default=None, description="Why the cache refuses its Redis.")
    epoch: str = Field(default="", description="Changes whenever the counts start again.")
    setup_id: str = ""
    run: str = ""
    policy: str = ""
    content_revision: str = ""
    has_plan: bool = False
    plan_version: int = 0
    capacity_bytes: int = 0
    used_bytes: int = 0
    buffer_bytes: int = 0
    fills_pending: int = 0
    recoveries: int = Field(default=0, description="How often the process has come back from being degraded.")
    responses: list[int] = Field(
        default=[0, 0, 0, 0], description="First chunk from here, a cache above, the origin; errors."
    )
    latency_counts: list[int] = Field(
        default=[], description="Responses by time to first byte, in the buckets of /metrics."
    )
    latency_sum_ms: float = 0
    short_of_cpu_s: float = Field(default=0, description="For how long the process has been kept waiting for a core.")
    counters: Counters = Field(default_factory=Counters)

    def after(self, earlier: "NodeStats") -> "NodeStats":
        """These stats with the counts of an earlier epoch added."""
        return self._combined(operator.add, earlier)

    def since(self, earlier: "NodeStats") -> "NodeStats":
        """These stats without what had been counted at an earlier time."""
        return self._combined(operator.sub, earlier)

    def _combined(self, combine: Callable[[Any, Any], Any], other: "NodeStats") -> "NodeStats":
        def by_place(first: list[int], second: list[int]) -> list[int]:
            """A node that has not been heard yet has no buckets."""
            pairs = zip(first or [0] * len(second), second or [0] * len(first), strict=True)
            return [combine(a, b) for a, b in pairs]

        counts = {
            "responses": by_place(self.responses, other.responses),
            "latency_counts": by_place(self.latency_counts, other.latency_counts),
            "latency_sum_ms": combine(self.latency_sum_ms, other.latency_sum_ms),
            "counters": combine(self.counters, other.counters),
        }
        return self.model_copy(update=counts)


LogEntry = tuple[float, str, str, str]
"""Wall time, the X-Trace and X-User headers, and the title's id."""


class ReportRequest(Settings):
    epoch: str = Field(default="", max_length=64)
    log_position: Count = Field(default=0, description="Entries of this epoch before it have been stored.")
    mirror: str = Field(default="", max_length=64, description="From the last report that was taken in.")


class Report(BaseModel):
    stats: NodeStats
    log: list[LogEntry]
    log_position: int
    log_lost: int
    has_more: bool
    mirror: str
    is_whole: bool = Field(description="Whether `added` is all that is held, or only what is new.")
    added: list[int]
    removed: list[int]
    wall: float | None = Field(default=None, description="Now, by the clock that the log's times are of.")


class Tape(Settings):
    """Requests by chunk number, and plans, for a cache to decide on without moving bytes."""

    steps: list[list[Count] | Placement]


class Warmup(Settings):
    requests: list[tuple[Time, UserId | None, Count, Count]] = Field(
        max_length=MAX_WARMUP_BATCH, description="Time, user, title number and region."
    )
    spans: list[tuple[Count, Count]] = Field(
        default=[], max_length=MAX_WARMUP_BATCH, description="Each request's start and stop, unless all are whole."
    )
    viewings: list[list[Count]] = Field(
        default=[], max_length=MAX_WARMUP_BATCH, description="For videos, the chunks that each request leads to."
    )


class Advance(Settings):
    time: Time | None = Field(default=None, description="The trace time to move to; by default the next boundary.")
    regions: list[Count] | None = Field(default=None, description="If given, no other has had requests since the last.")
    wait: bool = Field(default=True, description="Answer only once the fills are done.")


class NodeConditions(Settings):
    nodes: dict[str, Condition] = Field(description="Nodes that are left out are as usual.")
    wait: bool = Field(default=False, description="Answer only once returning caches have refilled.")


class LinkLoads(BaseModel):
    links: dict[str, LinkLoad] = Field(description="Since the warm-up ended, by the cache at the link's lower end.")


class ViewersNow(Settings):
    starting: Count = 0
    playing: Count = 0
    stalled: Count = 0


class NodeAddress(BaseModel):
    name: str
    role: Role
    url: str
    parent: str | None


class TopologyMessage(BaseModel):
    nodes: list[NodeAddress]


class ControllerStats(EdgeFigures):
    """Totals since the run began."""

    policy: str
    policy_fault: str | None
    run: str
    clock: Literal["wall", "trace"]
    time: float
    slot_start: float
    slot_s: float
    logged_requests: int
    lost_log_entries: int
    origin_bytes: int
    backhaul_ratio: float
    prefetch_bytes: int
    prefetch_used_bytes: int
    nodes: dict[str, NodeStats]
    short_of_cpu_s: float = 0
    viewers: ViewersNow | None = Field(default=None, description="As a replay with viewers last told.")
