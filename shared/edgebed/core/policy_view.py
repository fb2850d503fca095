"""A policy's read-only view of the hierarchy."""

import math
from collections import ChainMap
from collections.abc import Callable, KeysView, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from edgebed.core.pool import Balancer, Pool
from edgebed.errors import UserError
from edgebed.model.catalog import Audience, Catalog, ChunkId, Ints, stable_hash
from edgebed.model.counters import Counters
from edgebed.model.layout import Layout
from edgebed.model.terms import TermsOfCaches, TitleTerms
from edgebed.model.topology import Site, Topology

NO_PARENT = -1

BuildBalancer: TypeAlias = Callable[[str, int, Catalog, int], Balancer]
"""From how it is written, the number of servers, the catalogue and a seed."""


@dataclass
class Holdings:
    """The chunks in one cache with their sizes, and its counters."""

    chunks: dict[ChunkId, int] = field(default_factory=dict)
    counters: Counters = field(default_factory=Counters)


class _SiteHoldings:
    """Of a site's servers together."""

    def __init__(self, servers: tuple["Cache", ...]) -> None:
        self._servers = servers

    @property
    def chunks(self) -> Mapping[ChunkId, int]:
        return ChainMap(*(server.holdings.chunks for server in self._servers))

    @property
    def counters(self) -> Counters:
        return sum((server.holdings.counters for server in self._servers), Counters())


@dataclass(eq=False)
class Cache:
    """One cache as a policy sees it. Live, `held` and the byte counts are as of the last report.

    A planner sees a site of several servers as one cache, with room for as much as it can hold of different titles.
    """

    name: str
    capacity_bytes: int
    children: tuple["Cache", ...]
    regions: tuple[int, ...]
    """The regions below this cache; an edge has one."""
    holdings: Holdings = field(default_factory=Holdings, repr=False)
    several_servers: tuple["Cache", ...] = ()

    @property
    def servers(self) -> tuple["Cache", ...]:
        return self.several_servers or (self,)

    @property
    def site(self) -> str:
        return self.name.partition(".")[0]

    @property
    def is_edge(self) -> bool:
        return not self.children

    @property
    def held(self) -> KeysView[ChunkId]:
        return self.holdings.chunks.keys()

    @property
    def requested_bytes(self) -> int:
        return self.holdings.counters.requested_bytes

    @property
    def fill_bytes(self) -> int:
        return self.holdings.counters.fill_bytes


@dataclass(frozen=True)
class Network:
    """`caches` runs from the leaves up, and `edges[r]` serves region r."""

    catalog: Catalog
    audience: Audience
    topology: Topology
    slot_s: float
    seed: int
    caches: tuple[Cache, ...]
    edges: tuple[Cache, ...]
    readahead: int = 0
    terms: Mapping[str, TitleTerms] = field(default_factory=dict)
    """By cache: for how long each title is fresh there, and whether it is stored. Empty if nothing expires."""
    build_balancer: BuildBalancer | None = None
    store_prefetches: str = "edge"

    @classmethod
    def of(
        cls, catalog: Catalog, audience: Audience, layout: Layout, build_balancer: BuildBalancer | None = None
    ) -> "Network":
        topology = Topology.of(layout, catalog.total_bytes)
        caches: dict[str, Cache] = {}
        for place, site in enumerate(topology.sites):
            children = tuple(caches[below.name] for below in topology.sites if below.parent == site.name)
            regions = tuple(sorted(region for child in children for region in child.regions)) or (place,)
            caches[site.name] = Cache(site.name, site.capacity_bytes, children, regions)
        edges = tuple(cache for cache in caches.values() if cache.is_edge)
        by_cache = TermsOfCaches(layout, catalog)
        has_terms = layout.has_freshness or catalog.cache_controls
        terms = {node.name: by_cache.of(node) for node in layout.caches} if has_terms else {}
        leaves_up = tuple(caches.values())
        network = cls(
            catalog,
            audience,
            topology,
            layout.slot_s,
            layout.seed,
            leaves_up,
            edges,
            layout.readahead,
            terms,
            build_balancer,
            layout.store_prefetches,
        )
        for site in topology.sites:
            if site.several_servers:
                network._split(caches[site.name], site)
        return network

    @property
    def is_interwoven(self) -> bool:
        """Whether a cache's decisions depend on one above it, or on a sibling.

        They do when its copies inherit their age, and when its parent's servers take its requests in turns.
        """
        above_edges = (site for site in self.topology.sites[len(self.edges) :] if site.several_servers)
        if self.topology.siblings or any(not self.pool(site.name).is_by_title for site in above_edges):
            return True
        kinds = (kind for terms in self.terms.values() for kind in terms.kinds)
        if not any(kind.ttl_s < math.inf and kind.server.heeds_age for kind in kinds):
            return False
        paths = (self.topology.path(edge.name) for edge in self.edges)
        return any(sum(site.capacity_bytes > 0 for site in path) > 1 for path in paths)

    @cached_property
    def servers(self) -> tuple[Cache, ...]:
        """Of all sites, from the leaves up. Each has a node."""
        return tuple(server for cache in self.caches for server in cache.servers)

    @cached_property
    def parents(self) -> list[int]:
        """For each of `caches`, its parent's place there."""
        places = {child.name: place for place, cache in enumerate(self.caches) for child in cache.children}
        return [places.get(cache.name, NO_PARENT) for cache in self.caches]

    def pool(self, name: str) -> Pool:
        """That site's servers, with a new balancer."""
        site = self.topology.by_name[name]
        if self.build_balancer is None:
            raise UserError(f"{name} has several servers, and this network was made without a way to balance them")
        balancer = self.build_balancer(site.balance, len(site.servers), self.catalog, self.seed_for(f"{name}/balance"))
        return Pool(site.servers, balancer, site.balance)

    def _split(self, cache: Cache, site: Site) -> None:
        servers = tuple(Cache(name, site.server_bytes, cache.children, cache.regions) for name in site.servers)
        cache.several_servers, cache.holdings = servers, cast(Holdings, _SiteHoldings(servers))
        cache.capacity_bytes = site.server_bytes * (len(servers) if self.pool(site.name).is_by_title else 1)

    def terms_for(self, name: str) -> tuple[TitleTerms, ...]:
        """As a further argument for that cache's node, if there is any."""
        return (self.terms[name],) if self.terms else ()

    def seed_for(self, place: str) -> int:
        """For the cache of this name, or with no name for the planner."""
        return stable_hash(f"{self.seed}/{place}") % 2**32

    def cache(self, name: str) -> Cache:
        return self._by_name[name]

    @cached_property
    def _by_name(self) -> dict[str, Cache]:
        return {cache.name: cache for cache in (*self.caches, *self.servers)}


def arrivals(cache: Cache, regions: NDArray[np.int16], misses: dict[str, Ints]) -> Ints:
    """The positions of the requests that reach a cache. Takes its children's misses out of `misses`."""
    if cache.is_edge:
        return np.flatnonzero(regions == cache.regions[0])
    return merged([misses.pop(child.name) for child in cache.children])


def merged(positions: Sequence[Ints]) -> Ints:
    """Rising positions from several caches, in one rising order."""
    return np.sort(np.concatenate(positions), kind="stable") if len(positions) > 1 else positions[0]
