"""The scenario: everything that defines an experiment, validated once."""

import os
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from edgebed import units
from edgebed.errors import UserError, first_problem, suggestion
from edgebed.model.layout import ORIGIN, Condition, Layout
from edgebed.model.redis_url import connection_for
from edgebed.model.settings import Duration, ShareOrDuration, Text, checked_by

FORMAT = 1
DEFAULT_TRACE = "ml-100k"
DEFAULT_LADDER = "400,800,1500,3000,6000"  # kbit/s; about what H.264 takes from 240p to 1080p
VIEWER_SETTINGS = ("ladder", "segment", "video_length", "buffer", "abr", "access", "watch", "patience", "shrink")
MAX_CHUNK_BYTES = 256 * 2**20  # half of what Redis takes in one value


def _chunk_size(text: str) -> None:
    if not 0 < units.parse_bytes(text) <= MAX_CHUNK_BYTES:
        raise ValueError(f"{text!r} must be between 1 byte and {units.format_bytes(MAX_CHUNK_BYTES)}")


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


Pace = Literal["ordered", "open-loop"]
RegionRule = Literal["auto", "user-mod", "hash", "zip", "column", "file"]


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
    title_size: Annotated[Text, checked_by(units.parse_size_range)] = "64KiB..256KiB"
    chunk_size: Annotated[Text, checked_by(_chunk_size)] = "64KiB"
    warmup: ShareOrDuration = "0"
    limit: int | None = Field(default=None, ge=1)
    pace: Pace = "open-loop"
    rate: float | None = Field(default=None, gt=0)
    speedup: float | None = Field(default=None, gt=0)
    generators: int = Field(default=1, ge=1)
    viewers: bool = False
    ladder: Annotated[Text, BeforeValidator(_joined), checked_by(_rungs)] = DEFAULT_LADDER
    segment: Duration = "4s"
    video_length: Annotated[Text, checked_by(units.parse_duration_range)] = "2m..10m"
    buffer: Duration = "25s"
    abr: Annotated[str, checked_by(_rate_rule)] = "throughput"
    access: str | None = None
    watch: Annotated[Text, checked_by(_watched)] = "auto"
    patience: Annotated[Text, checked_by(units.parse_duration)] | None = None
    shrink: int = Field(default=1, ge=1)
    timed: bool = False
    controller_delay: Annotated[Text, checked_by(units.parse_duration)] = "10ms"
    events: tuple[Event, ...] = ()
    redis: dict[str, Annotated[str, checked_by(connection_for)]] = Field(default={}, exclude=True, repr=False)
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
