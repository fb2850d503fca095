"""The scenario: everything that defines an experiment, validated once."""

import os
import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from edgebed import units
from edgebed.errors import UserError, first_problem, suggestion
from edgebed.model.redis_url import connection_for

FORMAT = 1
ORIGIN = "origin"
DEFAULT_TRACE = "ml-100k"
DEFAULT_LADDER = "400,800,1500,3000,6000"  # kbit/s; about what H.264 takes from 240p to 1080p
VIEWER_SETTINGS = ("ladder", "segment", "video_length", "buffer", "abr", "access", "watch", "patience", "shrink")
MAX_CHUNK_BYTES = 256 * 2**20  # half of what Redis takes in one value
MAX_DEPTH = 100  # hops are counted in a byte
_RESERVED_NAMES = (ORIGIN, "controller", "loadgen")


def _as_text(value: object) -> object:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return format(Decimal(str(value)), "f") if is_number else value


def _checked_by(parse: Callable[[str], object]) -> AfterValidator:
    def check(text: str) -> str:
        parse(text)
        return text.strip()

    return AfterValidator(check)


def _chunk_size(text: str) -> None:
    if not 0 < units.parse_bytes(text) <= MAX_CHUNK_BYTES:
        raise ValueError(f"{text!r} must be between 1 byte and {units.format_bytes(MAX_CHUNK_BYTES)}")


def _positive_duration(text: str) -> None:
    if units.parse_duration(text) < 0.001:
        raise ValueError(f"{text!r} must be at least 1ms")


def _share_of_titles(text: str) -> Fraction:
    try:
        share = Fraction(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except (ValueError, ZeroDivisionError):
        share = Fraction(0)
    if not 0 < share <= 1:
        raise ValueError(f"{text!r} is not a share of the titles above 0 and up to 100%, such as 1% or 0.01")
    return share


def _joined(value: object) -> object:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


def _rungs(text: str) -> list[float] | None:
    """None for the name of a file."""
    if re.search(r"[^\d\s.,+-]", text):
        return None
    rungs = [float(rung) if re.fullmatch(r"\s*\d+(\.\d+)?\s*", rung) else 0 for rung in text.split(",")]
    if rungs[0] <= 0 or rungs != sorted(set(rungs)):
        raise ValueError(f"{text!r} must be rising bit rates in kbit/s, such as 400,1200,3000, or a movie file")
    return rungs


def _rate_rule(text: str) -> None:
    if not re.fullmatch(r"throughput|bola|fixed:[0-9]+", text.strip()):
        raise ValueError(f"{text!r} is not throughput, bola, or fixed:N for rung N from 0")


def _watched(text: str) -> None:
    try:
        if text.strip() not in ("auto", "all"):
            units.parse_share_or_duration(text)
    except ValueError:
        raise ValueError(f"{text!r} is not auto, all, a share below 1 such as 0.5, or a duration such as 30s") from None


Text = Annotated[str, BeforeValidator(_as_text)]
Capacity = Annotated[Text, _checked_by(lambda text: units.parse_capacity(text, 1))]
Duration = Annotated[Text, _checked_by(_positive_duration)]
ShareOrDuration = Annotated[Text, _checked_by(units.parse_share_or_duration)]
Bandwidth = Annotated[str, _checked_by(units.parse_bandwidth)]
Delay = Annotated[float, Field(ge=0, le=60_000)]
Readahead = Annotated[int, Field(ge=0, le=1000)]
_LABEL = r"[A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?"
LabelKey = Annotated[str, Field(pattern=rf"^([a-z0-9.-]{{1,253}}/)?{_LABEL}$")]
LabelValue = Annotated[Text, Field(pattern=rf"^({_LABEL})?$")]
Pace = Literal["ordered", "open-loop"]
RegionRule = Literal["auto", "user-mod", "hash", "zip", "column", "file"]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True, allow_inf_nan=False)


class LinkSettings(Settings):
    delay_ms: Delay = 0
    bandwidth: Bandwidth | None = None


class Links(Settings):
    """Round trips: client to edge, a cache to the cache above it, and the top cache to the origin."""

    client: LinkSettings = LinkSettings(delay_ms=5)
    edge: LinkSettings = LinkSettings(delay_ms=15)
    origin: LinkSettings = LinkSettings(delay_ms=60)


class NodeSettings(Settings):
    """One cache of a hierarchy. Its link is the one to its parent."""

    # The name becomes a host name in compose files and a token in Cache-Status.
    name: Annotated[str, Field(pattern=r"^[a-z]([a-z0-9-]{0,38}[a-z0-9])?$")]
    parent: str = ORIGIN
    capacity: Capacity | None = None
    delay_ms: Delay | None = None
    bandwidth: Bandwidth | None = None
    node_selector: dict[LabelKey, LabelValue] = {}
    """For Kubernetes: the labels of the machines that it may run on."""


class Condition(Settings):
    """A node is down, or its link to its parent is not as usual."""

    down: bool = False
    delay_ms: Delay | None = None
    bandwidth: Bandwidth | None = None


class Event(Condition):
    """A condition for part of the counted requests."""

    node: str
    at: ShareOrDuration
    duration: ShareOrDuration | None = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.condition == Condition() or (self.node == ORIGIN and not self.down):
            raise ValueError("an event needs down = true or, for a cache's link to its parent, delay_ms or bandwidth")
        return self

    @property
    def condition(self) -> Condition:
        return Condition(down=self.down, delay_ms=self.delay_ms, bandwidth=self.bandwidth)


class Layout(Settings):
    """The part of a scenario that a running testbed is told. It holds no path and no URL."""

    regions: int = Field(default=3, ge=1, le=1000)
    edge_capacity: Capacity = "2%"
    central_capacity: Capacity | None = None
    memory_buffer: Capacity = "12.5%"
    slot: Duration = "1h"
    seed: int = Field(default=0, ge=0, lt=2**32)
    links: Links = Links()
    emulate_links: bool = True
    prefetch_priority: Literal["equal", "low"] = "equal"
    readahead: Readahead = 0
    nodes: tuple[NodeSettings, ...] = Field(default=(), max_length=2000)
    sample: Annotated[Text, _checked_by(_share_of_titles)] | None = None

    @field_validator("nodes")
    @classmethod
    def _nodes_form_a_tree(cls, nodes: tuple[NodeSettings, ...]) -> tuple[NodeSettings, ...]:
        parents: dict[str, str] = {}
        for node in nodes:
            if node.name in parents or node.name in _RESERVED_NAMES or node.name.startswith("redis-"):
                raise ValueError(f"the name {node.name} is taken")
            parents[node.name] = node.parent
        for name, parent in parents.items():
            if parent != ORIGIN and parent not in parents:
                raise ValueError(f"{name} has the unknown parent {parent}; {suggestion(parent, [*parents, ORIGIN])}")
        for name in parents:
            above = name
            for _ in range(MAX_DEPTH):
                above = parents.get(above, ORIGIN)
            if above != ORIGIN:
                raise ValueError(f"the parents of {name} form a loop, or a chain of more than {MAX_DEPTH} caches")
        return nodes

    @model_validator(mode="before")
    @classmethod
    def _regions_follow_the_tree(cls, values: Any) -> Any:
        if isinstance(values, dict) and "regions" not in values and isinstance(values.get("nodes"), list | tuple):
            nodes = [dict(node) for node in values["nodes"] if isinstance(node, dict | NodeSettings)]
            parents = [node.get("parent") for node in nodes]
            if edges := sum(node.get("name") not in parents for node in nodes):
                return {**values, "regions": edges}
        return values

    @model_validator(mode="after")
    def _regions_are_the_edges(self) -> Self:
        edges = len(self.parents.keys() - self.parents.values())
        if edges != self.regions:
            raise ValueError(f"regions is {self.regions}, but the scenario's nodes have {edges} edges")
        return self

    @property
    def caches(self) -> tuple[NodeSettings, ...]:
        """The nodes as given, else one edge for each region under one central cache."""
        edges = (NodeSettings(name=f"edge-{number + 1}", parent="central") for number in range(self.regions))
        return self.nodes or (*edges, NodeSettings(name="central"))

    @property
    def parents(self) -> dict[str, str]:
        return {node.name: node.parent for node in self.caches}

    @property
    def slot_s(self) -> float:
        return units.parse_duration(self.slot)

    @property
    def sample_share(self) -> Fraction | None:
        """The share of the titles that is kept; None for all of them."""
        share = _share_of_titles(self.sample or "1")
        return share if share < 1 else None


class Scenario(Layout):
    """An experiment. Each field is described in docs/scenarios.md."""

    format: int = FORMAT
    trace: str | tuple[str, ...] = DEFAULT_TRACE
    columns: dict[str, Text] = {}
    time_format: str | None = None
    log_format: str | None = None
    ignore_query: bool = False
    strict: bool = False
    catalog: str | None = None
    social: str | None = None
    content: str | None = None
    policies: tuple[str, ...] = Field(default=("lru", "hassan", "knapsack", "anticipate"), min_length=1)
    region_by: RegionRule = "auto"
    title_size: Annotated[Text, _checked_by(units.parse_size_range)] = "64KiB..256KiB"
    chunk_size: Annotated[Text, _checked_by(_chunk_size)] = "64KiB"
    warmup: ShareOrDuration = "0"
    limit: int | None = Field(default=None, ge=1)
    pace: Pace = "open-loop"
    rate: float | None = Field(default=None, gt=0)
    speedup: float | None = Field(default=None, gt=0)
    generators: int = Field(default=1, ge=1)
    viewers: bool = False
    ladder: Annotated[Text, BeforeValidator(_joined), _checked_by(_rungs)] = DEFAULT_LADDER
    segment: Duration = "4s"
    video_length: Annotated[Text, _checked_by(units.parse_duration_range)] = "2m..10m"
    buffer: Duration = "25s"
    abr: Annotated[str, _checked_by(_rate_rule)] = "throughput"
    access: str | None = None
    watch: Annotated[Text, _checked_by(_watched)] = "auto"
    patience: Annotated[Text, _checked_by(units.parse_duration)] | None = None
    shrink: int = Field(default=1, ge=1)
    timed: bool = False
    controller_delay: Annotated[Text, _checked_by(units.parse_duration)] = "10ms"
    events: tuple[Event, ...] = ()
    redis: dict[str, Annotated[str, _checked_by(connection_for)]] = Field(default={}, exclude=True, repr=False)
    """Left out of results, as a URL may hold a password."""
    trace_sha256: str | None = None
    version: str | None = None

    @field_validator("redis", mode="before")
    @classmethod
    def _urls_go_by_cache(cls, value: object) -> object:
        """Pydantic's own message would repeat the value."""
        if not isinstance(value, dict) or not all(isinstance(url, str) for url in value.values()):
            raise ValueError('must give a URL for each cache, as in central = "redis://…" under [redis]')
        return value

    @field_validator("format")
    @classmethod
    def _is_readable(cls, number: int) -> int:
        if number != FORMAT:
            raise ValueError(f"this edgebed reads scenario format {FORMAT}, not {number}")
        return number

    @field_validator("trace", mode="before")
    @classmethod
    def _one_path_is_no_list(cls, value: object) -> object:
        listed = value if isinstance(value, list | tuple) else [value]
        paths = tuple(os.fspath(each) if isinstance(each, os.PathLike) else each for each in listed)
        if not paths or not all(isinstance(path, str) and path for path in paths):
            raise ValueError("must be a path or a name, or a list of paths")
        return paths[0] if len(paths) == 1 else paths

    @field_validator("policies", mode="before")
    @classmethod
    def _one_policy_is_a_list(cls, value: object) -> object:
        return (value,) if isinstance(value, str) else value

    @field_validator("columns", mode="before")
    @classmethod
    def _columns_from_text(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        pairs = [pair.partition("=") for pair in value.split(",")]
        if not all(equals and column.strip() for _, equals, column in pairs):
            raise ValueError(f"{value!r} is not a list such as time=when,user=2,title=url")
        return {role.strip().lower(): column.strip() for role, _, column in pairs}

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if self.rate is not None and self.speedup is not None:
            raise ValueError("give rate or speedup, not both")
        if self.generators > self.regions and self.region_by != "file":
            raise ValueError(f"{self.generators} generators are more than one for each of the {self.regions} regions")
        nodes = [*self.parents, ORIGIN]
        for name in {event.node for event in self.events}.difference(nodes):
            raise ValueError(f"events name the unknown node {name}; {suggestion(name, nodes)}")
        for name in self.redis.keys() - self.parents.keys():
            raise ValueError(f"redis names the unknown cache {name}; {suggestion(name, list(self.parents))}")
        return self

    @property
    def traces(self) -> tuple[str, ...]:
        return (self.trace,) if isinstance(self.trace, str) else self.trace

    def generator_of(self, region: int) -> int:
        """From 1. Each has a run of neighbouring regions."""
        return region * self.generators // self.regions + 1

    @property
    def is_timed(self) -> bool:
        return self.timed or (self.viewers and self.pace != "ordered")

    @property
    def ladder_kbps(self) -> list[float] | None:
        """None if `ladder` names a movie file."""
        return _rungs(self.ladder)

    @property
    def fixed_rung(self) -> int | None:
        return int(self.abr.removeprefix("fixed:")) if self.abr.startswith("fixed:") else None

    @property
    def layout(self) -> Layout:
        return Layout(**{name: getattr(self, name) for name in Layout.model_fields})

    def replace(self, **changes: Any) -> "Scenario":
        """A validated copy. A changed capacity also overrides that tier's capacities in `nodes`."""
        values: dict[str, Any] = self.model_dump(exclude_unset=True) | {"redis": self.redis}
        for stale in _stale_after(changes):
            values.pop(stale, None)
        if self.content and changes.get("viewers", self.viewers) != self.viewers:
            values.pop("trace_sha256", None)
        if (changes.get("region_by", self.region_by) == "file") != (self.region_by == "file"):
            values.pop("trace_sha256", None)
        above_edges = set(self.parents.values())
        for node in values.get("nodes", ()):
            is_top = node.get("parent", ORIGIN) == ORIGIN
            tier = "edge" if node["name"] not in above_edges else "central" if is_top else "middle"
            if f"{tier}_capacity" in changes:
                node.pop("capacity", None)
        return build_scenario(**values | changes)


def _stale_after(changes: dict[str, Any]) -> list[str]:
    """Settings that a change makes meaningless."""
    outdated = {
        "trace": ["trace_sha256", "columns", "time_format", "log_format", "catalog", "social"],
        "content": ["trace_sha256"],
        "social": ["trace_sha256"],
        "catalog": ["trace_sha256"],
        "log_format": ["trace_sha256"],
        "ignore_query": ["trace_sha256"],
        "sample": ["trace_sha256"],
        "seed": ["trace_sha256"],
        "rate": ["speedup"],
        "speedup": ["rate"],
        "nodes": ["regions"],
    }
    return [stale for changed in changes for stale in outdated.get(changed, [])]


class SettingError(UserError):
    """A bad value, kept apart from its field so that a caller can name the flag or the line."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(f"{field}: {problem}" if field else problem)
        self.field = field
        self.problem = problem


def build_scenario(**settings: Any) -> Scenario:
    """A scenario from keyword settings, or a SettingError that names the field."""
    try:
        return Scenario(**settings)
    except ValidationError as error:
        field, problem = first_problem(error)
        if problem == "unknown setting" and "." not in field:
            problem += f"; {suggestion(field, list(Scenario.model_fields))}"
        raise SettingError(field, problem) from None
