"""A whole hierarchy as one compiled object, for runs in which plans and requests take turns every few rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from edgebed.compiled.node import CompiledNode
from edgebed.compiled.packed_catalog import PackedCatalog
from edgebed.core.policy_view import NO_PARENT
from edgebed.core.proposal import Listed, Proposal
from edgebed.model.catalog import ChunkId, Floats, Ints
from edgebed.model.counters import CENTRAL, EDGE, ORIGIN, Counters
from edgebed.model.lookups import CONTINUING, HIT, MISS, Manner
from edgebed.plugins.registry import compilable

compilable(Listed)
compilable(Proposal)


@compilable
class Tiers:
    """Does what a Hierarchy does where nothing expires or passes, and the caches are all up and have one server.

    Caches go by their places in the network's `caches`. A request is a row: title, region, start and stop.
    """

    def __init__(
        self, catalog: PackedCatalog, nodes: list[CompiledNode], parents: Sequence[int], origin: Counters
    ) -> None:
        self._catalog, self._nodes, self._origin = catalog, nodes, origin
        self._parents: Any = np.array(parents, np.int64).data

    def play_slot(self, planned: Ints, plans: Ints, requests: Ints, hops: Any) -> None:
        self._replace_all(planned, plans)
        for row in range(len(requests)):
            title, region, start, stop = requests[row]
            hops[row] = self._serve(title, region, start, stop)

    def _replace_all(self, titles: Ints, plans: Ints) -> None:
        """Each plan's cache is to hold a part of its run of the titles, and nothing else."""
        start = 0
        for row in range(len(plans)):
            cache, count, has_first, has_later, flushes = plans[row]
            wanted = self._catalog.parts_of(titles[start : start + count], has_first > 0, has_later > 0)
            self._nodes[cache]._keep_only(wanted[:0] if flushes else wanted)
            self._prefetch(cache, wanted)
            start += count

    def _serve(self, title: int, region: int, start: int, stop: int) -> int:
        catalog, edge, first_hops = self._catalog, self._nodes[region].holdings.counters, 0
        first, end = start // catalog.chunk_size, min(stop, catalog.title_bytes(title))
        for index in range(first, max(end - 1, start) // catalog.chunk_size + 1):
            chunk, offset = catalog.chunk_of(title, index), index * catalog.chunk_size
            hops, tier = self._fetch(chunk, region, CONTINUING if index > first else 0)
            edge.discount(max(start - offset, 0) + max(offset + catalog.chunk_bytes(chunk) - stop, 0), tier)
            first_hops = first_hops if index > first else hops
        return first_hops

    def _fetch(self, chunk: ChunkId, cache: int, manner: Manner) -> tuple[int, int]:
        """Returns the hops, and the tier that had it."""
        size, hops = self._catalog.chunk_bytes(chunk), 0
        while cache != NO_PARENT:
            node = self._nodes[cache]
            is_hit = node.take_one(chunk)
            node.holdings.counters.count_lookups(size, manner, HIT if is_hit else MISS)
            if is_hit:
                return hops, CENTRAL if hops else EDGE
            cache, hops = self._parents[cache], hops + 1
        self._origin.count_sent(size, manner, 1)
        return hops, ORIGIN

    def _prefetch(self, cache: int, wanted: list[ChunkId]) -> None:
        node = self._nodes[cache]
        missing = node.lacking(wanted)
        node._take_in(missing)
        for chunk in missing:
            size, firsts, above = (
                self._catalog.chunk_bytes(chunk),
                int(chunk < len(self._catalog)),
                self._parents[cache],
            )
            node.holdings.counters.count_prefetch_fills(size, firsts)
            while above != NO_PARENT and chunk not in self._nodes[above].held:
                self._nodes[above].holdings.counters.count_passed_down(size)
                above = self._parents[above]
            if above == NO_PARENT:
                self._origin.count_sent(size, 0, firsts)


@compilable
class ProposedTiers(Tiers):
    """With a proposer in the loop. As a Director does, it shows it one moment's requests before it asks for plans."""

    def __init__(self, proposer: Any, *tiers: Any) -> None:
        super().__init__(*tiers)
        self._proposer, self._unanswered_at = proposer, np.inf

    def play(self, requests: Ints, hops: Any, times: Floats, users: Ints) -> None:
        for row in range(len(requests)):
            if times[row] > self._unanswered_at:
                self._react()
            title, region, start, stop = requests[row]
            if start < self._catalog.chunk_size:
                self._proposer.observe(times[row], users[row], title, region)
                self._unanswered_at = times[row]
            hops[row] = self._serve(title, region, start, stop)

    def _react(self) -> None:
        now, self._unanswered_at = self._unanswered_at, np.inf
        if self._proposer.propose(self._nodes, now):
            for cache in range(len(self._nodes) - 1, -1, -1):
                if self._proposer.proposals[cache].is_made:
                    self._take(cache, self._proposer.proposals[cache])

    def _take(self, cache: int, proposal: Proposal) -> None:
        node = self._nodes[cache]
        rule: Any = node._rule
        if proposal.shares.count:
            rule.take_shares(proposal.shares.titles, proposal.shares.numbers)
        rule.take_forecast(proposal.values.titles, proposal.values.numbers, proposal.price, proposal.other_requests)
        if proposal.offered.count:
            wanted = self._catalog.parts_of(rule.accepted(proposal.offered.titles, self._catalog._sizes), True, True)
            node._make_room(wanted)
            self._prefetch(cache, wanted)
        proposal.clear()
