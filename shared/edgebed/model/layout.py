"""The hierarchy as it is written down: caches, links and their conditions."""

from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from edgebed import units
from edgebed.errors import suggestion
from edgebed.model.settings import Bandwidth, Capacity, Delay, Duration, Settings, Text, checked_by

ORIGIN = "origin"
MAX_DEPTH = 100  # hops are counted in a byte
_RESERVED_NAMES = (ORIGIN, "controller", "loadgen")


def _share_of_titles(text: str) -> Fraction:
    try:
        share = Fraction(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except (ValueError, ZeroDivisionError):
        share = Fraction(0)
    if not 0 < share <= 1:
        raise ValueError(f"{text!r} is not a share of the titles above 0 and up to 100%, such as 1% or 0.01")
    return share


Readahead = Annotated[int, Field(ge=0, le=1000)]
_LABEL = r"[A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?"
LabelKey = Annotated[str, Field(pattern=rf"^([a-z0-9.-]{{1,253}}/)?{_LABEL}$")]
LabelValue = Annotated[Text, Field(pattern=rf"^({_LABEL})?$")]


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
    sample: Annotated[Text, checked_by(_share_of_titles)] | None = None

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
