"""anticipate's rule in each cache: what to keep, and which of the planner's offers to take."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal

import numpy as np

from edgebed.core.policy_view import Cache, Network
from edgebed.eviction.structures import compilable
from edgebed.model.catalog import ChunkId, Floats, Ints
from edgebed.model.plan import Plan, TitleValues
from edgebed.model.videos import VideoCatalog
from edgebed.placement.anticipate.demand import FileDemand, VideoDemand
from edgebed.placement.anticipate.held_chunks import HeldChunks
from edgebed.placement.anticipate.prefetch_outcomes import PrefetchOutcomes
from edgebed.placement.anticipate.reuse_model import ReuseModel

Goal = Annotated[Literal["hits", "bytes"], "what to serve most of"]

MARGIN = 1.1  # by which an offer must beat what it displaces, against swapping back and forth on noise
_FEWEST_TOGETHER = 16  # hits; for fewer, numpy's set-up costs more than it saves


@compilable
class AnticipateRule:
    """Drops the chunk with the least expected worth per byte, and stores a miss only if it is worth more."""

    def __init__(self, network: Network, cache: Cache, capacity_bytes: int, goal: Goal = "hits") -> None:
        catalog = network.catalog
        # A player fetches as fast as it can, so where links fill up, reading ahead of it only lengthens the queue.
        self._reads_ahead = not any(site.link.bytes_per_s for site in network.topology.path(cache.name))
        self._catalog, self._free_bytes, self._price = catalog, capacity_bytes, math.inf
        self._demand = (
            VideoDemand(catalog, counts_bytes=goal == "bytes", is_edge=cache.is_edge)
            if isinstance(catalog, VideoCatalog)
            else FileDemand(catalog, counts_bytes=goal == "bytes")
        )
        usual_chunk = max(1.0, float(np.median(catalog.first_chunk_sizes)))
        self._reuse = ReuseModel(int(min(capacity_bytes / usual_chunk, catalog.chunk_counts.sum())))
        self._held = HeldChunks(catalog, capacity_bytes, self._reuse, self._demand)
        self._outcomes = PrefetchOutcomes()

    def on_miss(self, chunk: ChunkId, size: int) -> None:
        self._asked(chunk)

    def admit(self, chunk: ChunkId, size: int) -> bool:
        needed = size - self._free_bytes
        if needed <= 0:
            return True
        surplus = self._held.worth_of(chunk) * size
        for rank in range(self._held.count):
            worth, other = self._held.least(rank)
            displaced = min(needed, self._catalog.chunk_bytes(other))
            needed, surplus = needed - displaced, surplus - worth * displaced
            if needed <= 0 or surplus <= 0:
                break
        return needed <= 0 and surplus > 0

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._free_bytes -= size
        self._held.add(chunk)

    def on_hit(self, chunk: ChunkId) -> None:
        self._outcomes.record_outcome(chunk, 1)
        self._asked(chunk)
        self._held.refresh(chunk)

    def on_hits(self, chunks: Sequence[ChunkId]) -> None:
        count, demand = len(chunks), self._demand
        may_join = count >= _FEWEST_TOGETHER and not self._catalog.is_video and not self._reuse.learns_within(count)
        if may_join and self._held.is_rated_anew_after(count):
            titles = np.array(chunks) % len(self._catalog)
            levels = self._reuse.asked_all(chunks, demand.least_rates(titles), demand.log_sizes(titles))
            self._outcomes.record_hits(chunks)
            self._held.refresh_all(chunks, titles, levels)
        else:
            for chunk in chunks:
                self.on_hit(chunk)

    def on_remove(self, chunk: ChunkId) -> None:
        self._outcomes.record_outcome(chunk, 0)
        self._free_bytes += self._catalog.chunk_bytes(chunk)
        self._held.remove(chunk)

    def victim(self) -> ChunkId:
        return self._held.least(0)[1]

    def on_plan(self, plan: Plan) -> Plan | None:
        if plan.shares:
            shares = TitleValues.of(plan.shares)
            self.take_shares(shares.titles, shares.numbers)
        if plan.offer is None:
            return None  # shares alone, a user's prefetch, or read-ahead
        values = TitleValues.of(plan.values)
        self.take_forecast(values.titles, values.numbers, *plan.offer)
        return Plan(self.accepted(plan.titles, self._catalog.part_sizes(plan.part).data)) if plan.titles else None

    def take_shares(self, titles: Ints, shares: Floats) -> None:
        self._held.take_shares(titles, shares)

    def take_forecast(self, titles: Ints, expected: Floats, price: float, other_requests: float) -> None:
        self._held.take_forecast(titles, expected, other_requests * self._demand.requests_per_title())
        self._price = float(price)
        self._outcomes.offers += 1

    def accepted(self, titles: Iterable[int], sizes: Any) -> list[int]:
        """The offered titles that are worth more than their price and what they displace. `sizes` is by title."""
        accepted: list[int] = []
        room = self._free_bytes
        held, displaced, worth, price = self._held, 0, 0.0, self._price / self._demand.usual_bytes
        for title in titles:
            if held.places[title]:
                continue
            size = sizes[title]
            while room < size:
                if displaced == held.count:
                    return accepted
                worth, other = held.least(displaced)
                displaced, room = displaced + 1, room + self._catalog.chunk_bytes(other)
            gain, cost = held.worth_of(title) - MARGIN * worth, price
            if gain <= 0:
                continue
            forecast = held.expected(title)
            if forecast > 0:
                chance = self._outcomes.hit_chance(forecast)
                gain *= min(chance / forecast, 1.0)  # the share of such forecasts that came true
                cost *= 1 - chance
            if gain > cost:
                accepted.append(title)
                room -= size
                if forecast > 0:
                    self._outcomes.record_prefetch(title, forecast)
        return accepted

    def lookahead(self, chunk: ChunkId) -> int:
        """How many segments to read ahead of this one."""
        return self._demand.worth_reading_ahead(chunk, self._price) if self._reads_ahead else 0

    def _asked(self, chunk: ChunkId) -> None:
        log_size = self._demand.asked(chunk)
        self._reuse.asked(chunk, self._demand.share(chunk), log_size)
        self._held.asked(chunk)
