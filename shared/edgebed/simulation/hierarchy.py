"""The caches of a simulation in which fills take no time: takes requests and prefetches along their routes."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from itertools import starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgebed.core.aging_node import AgingNode
from edgebed.core.director import Round
from edgebed.core.node import Node, Stock
from edgebed.core.policy_view import Cache, Network
from edgebed.core.route import Route, Routes
from edgebed.model.catalog import ChunkId, Ints, Span
from edgebed.model.counters import CENTRAL, Counters
from edgebed.model.layout import ORIGIN
from edgebed.model.lookups import (
    CONTINUING,
    FROM_SIBLING,
    HIT,
    IS_SERVED,
    KEPT,
    MISS,
    ONWARD,
    PASSING,
    UNCACHEABLE,
    Manner,
    Verdict,
)
from edgebed.simulation.bulk import Bulk
from edgebed.traces.batch import Batch

FAILED = -1
BULK_FROM_REQUESTS = 64  # of two chunks each; below this, numpy's set-up costs more than it saves
BLOCK_CHUNKS = 2**16  # one bulk step stays in the CPU's cache


class Hierarchy:
    """Requests are answered with hops: how many caches their first chunk missed or went around, or FAILED."""

    def __init__(self, network: Network, build_node: Callable[[Cache], Node]) -> None:
        self._network = network
        self._catalog = network.catalog
        self.nodes = {cache.name: build_node(cache) for cache in network.servers}
        self.origin = Counters()
        self.routes = Routes(network.topology, network.pool)
        topology = network.topology
        self._askers = {server for server, site in topology.site_of.items() if site.name in topology.siblings}
        self._is_interwoven = network.is_interwoven or any(node.readahead for node in self.nodes.values())
        self._slowness = max(node.cost_of_one_lookup for node in self.nodes.values())
        self._mean_chunks = self._catalog.total_bytes // len(self._catalog) // self._catalog.chunk_size + 1
        # Each server's share of a block must be worth a call.
        widest = max(len(site.servers) for site in network.caches)
        self._block = max(1, BLOCK_CHUNKS * math.isqrt(widest) // self._mean_chunks)

    def sample(self) -> dict[str, Counters]:
        return {ORIGIN: copy(self.origin)} | {name: copy(node.holdings.counters) for name, node in self.nodes.items()}

    def start_measuring(self) -> None:
        for node in self.nodes.values():
            node.start_measuring()

    def set_down(self, names: Collection[str]) -> None:
        self.apply(self.routes.set_down(names))

    def start_with(self, stocks: Mapping[str, Stock]) -> None:
        for name, stock in stocks.items():
            if isinstance(node := self.nodes[name], AgingNode):
                node.start_with(stock)

    def purge(self, title: int) -> None:
        for node in self.nodes.values():
            node.purge(title)

    def apply(self, plans: Round) -> None:
        for name, plan in self.routes.deliverable(plans):
            if fetched := self.nodes[name].apply(plan):
                self._prefetch(self.routes[name], fetched)

    def serve_batch(self, batch: Batch, hops: NDArray[np.int8], verdicts: NDArray[np.int8] | None = None) -> None:
        """Serves requests in order. Writes their hops and, where that is asked for, their edges' verdicts."""
        is_small = len(batch.titles) * self._mean_chunks < 2 * BULK_FROM_REQUESTS / self._slowness
        if is_small or self.routes.down or self._is_interwoven or batch.viewings:
            hops[:], found = zip(*starmap(self._serve, batch.requests(self._catalog)), strict=True)
            if verdicts is not None:
                verdicts[:] = found
            return
        for start in range(0, len(batch.titles), self._block):
            block = slice(start, start + self._block)
            hops[block], at_edges = Bulk(self._network, self.nodes, batch.part(block)).serve(self.routes, self.origin)
            if verdicts is not None and at_edges is not None:
                verdicts[block] = at_edges

    def serve(
        self, titles: NDArray[np.int32], regions: NDArray[np.int16], hops: NDArray[np.int8], spans: Ints | None = None
    ) -> None:
        """This and the two below take requests that have no time, at edges of one server."""
        if len(titles):
            self.serve_batch(Batch(titles, regions, np.full(len(titles), -math.inf), spans), hops)

    def serve_one(self, title: int, region: int, span: Span | None = None) -> int:
        return self.serve_chunks(self._catalog.chunks(title, span), region, span)

    def serve_chunks(self, chunks: Sequence[ChunkId], region: int, span: Span | None = None) -> int:
        return self._serve(chunks, region, -math.inf, span, 0)[0]

    def _serve(
        self, chunks: Sequence[ChunkId], entry: int, time: float, span: Span | None, manner: Manner
    ) -> tuple[int, Verdict]:
        """One at a time, as the services do: a request ends at the first chunk that cannot be had."""
        name, catalog = self._network.topology.entries[entry], self._catalog
        route, edge, first = self.routes[name], self.nodes[name], None
        if not route.is_open:
            return FAILED, MISS
        for chunk, size in zip(chunks, catalog.sizes_of(chunks), strict=True):
            hops, verdict = answer = self._fetch(route, chunk, size, time, manner)
            if hops == FAILED:
                return answer
            if span is not None:
                edge.holdings.counters.discount(
                    catalog.bytes_outside(chunk, span), CENTRAL if verdict & FROM_SIBLING else route.tiers[hops]
                )
            if edge.readahead and not manner:
                plan = edge.ahead_of(chunk if catalog.is_video else chunks[-1])
                self.apply([(name, plan)] if plan else [])
            if not catalog.is_video:  # each segment of a viewing is a request of its own
                manner |= CONTINUING
            first = first or answer
        return first or (0, HIT)

    def _fetch(self, route: Route, chunk: ChunkId, size: int, time: float, manner: Manner) -> tuple[int, Verdict]:
        visits, hops, born_us, server, from_sibling = [], FAILED, None, "", 0
        for site, distance in route.caches:
            server = site if site in self.nodes else self._server_for(server, site, chunk, manner)
            node = self.nodes[server]
            verdict = UNCACHEABLE if manner & PASSING else node.look_up(chunk, time)
            visits.append((node, manner, verdict, distance))
            if verdict == HIT:
                break
            manner = ONWARD[manner][verdict]
            if server in self._askers and verdict != UNCACHEABLE and (lender := self._lender(server, chunk, time)):
                node.holdings.counters.count_sibling_hit(size, manner)
                hops, born_us, from_sibling = distance + 1, lender.born_us(chunk), FROM_SIBLING
                break
        else:
            if route.reaches_origin:
                self.origin.count_sent(size, manner)
                hops = route.depth
        # The answer comes back down. A stale copy is an answer too, whatever became of its refresh.
        for node, manner, verdict, distance in reversed(visits):
            counted = verdict
            if hops == FAILED and verdict != HIT:
                node.undo_lookup(chunk, verdict)
                if not IS_SERVED[verdict]:
                    continue
                counted = HIT
            elif verdict & KEPT:
                node.inherit_age(chunk, born_us)
            node.holdings.counters.count_lookups(size, manner, counted)
            if IS_SERVED[verdict]:
                hops, born_us, from_sibling = distance, node.born_us(chunk, verdict) if distance else None, 0
        return hops, verdict | from_sibling

    def _server_for(self, asker: str, site: str, chunk: ChunkId, manner: Manner | None = None) -> str:
        return self.routes.server_for(asker, site, self._catalog.title_of(chunk), manner)

    def _lender(self, server: str, chunk: ChunkId, time: float) -> Node | None:
        siblings = (self.nodes[name] for name in self.routes.siblings(server, self._catalog.title_of(chunk)))
        return next((sibling for sibling in siblings if sibling.lend(chunk, time)), None)

    def _prefetch(self, route: Route, chunks: list[ChunkId]) -> None:
        sites = tuple(stop.name for stop in route.caches)
        by_servers: dict[tuple[str, ...], list[ChunkId]] = {}
        if all(site in self.nodes for site in sites):
            by_servers[sites] = chunks
        else:
            for chunk in chunks:
                by_servers.setdefault(tuple(self._server_for("", site, chunk) for site in sites), []).append(chunk)
        for servers, theirs in by_servers.items():
            self._prefetch_through([self.nodes[server] for server in servers], theirs, route)

    def _prefetch_through(self, nodes: list[Node], chunks: list[ChunkId], route: Route) -> None:
        """The caches above serve what they have fresh."""
        now, (node, *above) = nodes[0].now, nodes
        if node.hands_up:
            if not above:
                return
            node, *above = above
            chunks = [chunk for chunk in chunks if node.take_prefetch(chunk, now)]
        fills = [_Prefetched(node, chunks, chunks)]
        for parent in above:
            fills.append(self._pass_down(parent, fills, now))
        failed = set() if route.reaches_origin else set(fills[-1].fetched)
        for node, fetched, stored in fills:
            if failed:
                node.drop([chunk for chunk in stored if chunk in failed])
                fetched, stored = ([chunk for chunk in each if chunk not in failed] for each in (fetched, stored))
            fetched_bytes, stored_bytes = self._catalog.bytes_of(fetched), 0
            if stored:
                stored_bytes = fetched_bytes if stored is fetched else self._catalog.bytes_of(stored)
                node.holdings.counters.count_prefetch_fills(stored_bytes, self._catalog.first_chunks_in(stored))
            node.holdings.counters.count_passed_down(fetched_bytes - stored_bytes)
        self.origin.count_sent(fetched_bytes, 0, self._catalog.requests_for(fetched))

    def _pass_down(self, parent: Node, below: list["_Prefetched"], now: float) -> "_Prefetched":
        asked = below[-1].fetched
        if asked:
            parent.advance(now)
        if not (parent.keeps_passing or self._network.terms):
            return _Prefetched(parent, parent.lacking(asked), [])
        here, storing = _Prefetched(parent, [], []), [(each.node, set(each.stored)) for each in below]
        for chunk in asked:
            if parent.is_fresh(chunk):
                for node, stored in storing:
                    if chunk in stored:
                        node.inherit_age(chunk, parent.born_us(chunk))
                continue
            here.fetched.append(chunk)
            if parent.keeps_passing and parent.take_prefetch(chunk, now):
                here.stored.append(chunk)
        return here


class _Prefetched(NamedTuple):
    node: Node
    fetched: list[ChunkId]
    stored: list[ChunkId]
    """Of those; the others only pass through."""
