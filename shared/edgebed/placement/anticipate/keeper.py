"""anticipate's rule in each cache: what to keep, and which of the planner's offers to take."""

import math
from bisect import insort
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import repeat
from typing import Annotated, Literal

import numpy as np

from edgebed.core.policy_view import Cache, Network
from edgebed.model.catalog import NO_CHUNK, ChunkId
from edgebed.model.plan import Plan
from edgebed.placement.anticipate.earnings import Earnings
from edgebed.placement.anticipate.returns import Returns
from edgebed.placement.anticipate.watching import Watching

Goal = Annotated[Literal["hits", "bytes"], "what to serve most of"]

MARGIN = 1.1  # by which an offer must beat what it displaces, against swapping back and forth on noise
OPENING_WORTH = 1.3  # of other segments; more starts viewers sooner, and stalls them more
_HELD_PER_RANKING = 32  # a cache ranks its chunks anew after so many requests' share of them
_FEWEST_RANKED = 10


class Keeper:
    """Drops the chunk with the fewest expected hits per byte, and stores a miss only if it is worth more.

    It reads a plan thus: `shares` are titles' shares of all requests; `values` are their expected requests by those
    who are active now; `request_worth` is how many other requests will come meanwhile; `titles` are offers; and
    `other_value` is how many hits a wasted title of traffic costs. A chunk is worth at least its share.
    """

    def __init__(self, network: Network, cache: Cache, capacity_bytes: int, goal: Goal = "hits") -> None:
        catalog = network.catalog
        # A player fetches as fast as it can, so where links fill up, reading ahead of it only lengthens the queue.
        self._reads_ahead = not any(site.link.bytes_per_s for site in network.topology.path(cache.name))
        self._catalog, self._free_bytes, self._is_edge = catalog, capacity_bytes, cache.is_edge
        self._counts_bytes, self._titles = goal == "bytes", len(catalog)
        self._usual_bytes = max(1.0, float(np.median(catalog.part_sizes("first" if catalog.is_video else "whole"))))
        usual_chunk = max(1.0, float(np.median(catalog.part_sizes("first"))))
        self._returns = Returns(int(min(capacity_bytes / usual_chunk, catalog.chunk_counts.sum())))
        self._earnings, self._watching = Earnings(), Watching(catalog) if catalog.is_video else None
        self._is_by_chunk = catalog.is_video or catalog.largest_bytes <= catalog.chunk_size
        """Of a video, only the opening is counted on."""
        self._shares: Mapping[int, float] = {}
        self._expected: Mapping[int, float] = {}
        self._others, self._price = 1.0, math.inf
        self._places: dict[ChunkId, int] = {}
        self._chunks: list[ChunkId] = []
        self._asked_at, self._levels = np.zeros((2, 16), np.int64)
        self._floors, self._scales = np.zeros((2, 16))
        """These five are by place. A scale turns requests into worth for each byte."""
        self._ranking: list[tuple[float, ChunkId, int]] = []
        """The least worth, each with its chunk negated, so that a title's last goes first, and its last request."""
        self._rank_at, self._last_asked = 0, NO_CHUNK
        self._bar = math.inf
        """Nothing that is left out of the ranking is worth less."""

    def on_miss(self, chunk: ChunkId, size: int) -> None:
        self._asked(chunk)

    def admit(self, chunk: ChunkId, size: int) -> bool:
        needed = size - self._free_bytes
        surplus = self._worth(chunk) * size
        for worth, other in self._weakest() if needed > 0 else ():
            displaced = min(needed, self._catalog.chunk_bytes(other))
            needed, surplus = needed - displaced, surplus - worth * displaced
            if needed <= 0 or surplus <= 0:
                break
        return needed <= 0 < surplus or size <= self._free_bytes

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        place = self._places[chunk] = len(self._chunks)
        self._chunks.append(chunk)
        self._free_bytes -= size
        if place == len(self._levels):
            self._asked_at, self._levels, self._floors, self._scales = (np.tile(each, 2) for each in self._columns())
        self._scales[place] = self._scale(chunk)
        self._note(chunk, place)

    def on_hit(self, chunk: ChunkId) -> None:
        self._earnings.settle(chunk, is_hit=True)
        self._asked(chunk)
        self._note(chunk, self._places[chunk])

    def on_remove(self, chunk: ChunkId) -> None:
        self._earnings.settle(chunk, is_hit=False)
        self._free_bytes += self._catalog.chunk_bytes(chunk)
        place, last = self._places.pop(chunk), self._chunks.pop()
        if last != chunk:
            self._chunks[place], self._places[last] = last, place
            for column in self._columns():
                column[place] = column[len(self._chunks)]

    def victim(self) -> ChunkId:
        return next(self._weakest())[1]

    def on_plan(self, plan: Plan) -> Plan | None:
        self._last_asked = NO_CHUNK
        if plan.shares:
            self._shares, self._rank_at = plan.shares, 0
            self._floors[: len(self._chunks)] = list(map(self._floor, self._chunks))
        if not plan.request_worth:
            return None  # a user's prefetch, or read-ahead
        self._expected, self._others, self._price = plan.values, plan.request_worth, plan.other_value
        self._earnings.offers += 1
        self._rank_at = 0
        return replace(plan, titles=self._taken(plan)) if plan.titles else None

    def lookahead(self, chunk: ChunkId) -> int:
        """How many segments to read ahead of this one."""
        return self._watching.worth_reading_ahead(chunk, self._price) if self._watching and self._reads_ahead else 0

    def _taken(self, offers: Plan) -> list[int]:
        """Those that earn more than their price and what they displace."""
        taken, room, sizes = list[int](), self._free_bytes, self._catalog.part_sizes(offers.part)
        weakest, worth = None, 0.0
        for title in offers.titles:
            if title in self._places:
                continue
            size = sizes.item(title)
            while room < size:
                weakest = weakest or self._weakest()
                worth, other = next(weakest, (math.inf, -1))
                if other < 0:
                    return taken
                room += self._catalog.chunk_bytes(other)
            gain, cost = self._worth(title) - MARGIN * worth, 0.0
            if self._is_edge:
                chance, kept_promise = self._earnings.of(offers.values[title])
                gain, cost = gain * kept_promise, self._price * (1 - chance) / self._usual_bytes
            if gain > cost:
                taken.append(title)
                room -= size
                if self._is_edge:
                    self._earnings.bet(title, offers.values[title])
        return taken

    def _weakest(self) -> Iterator[tuple[float, ChunkId]]:
        """The held chunks with their worth for each byte, the least first."""
        given, count = set[ChunkId](), _FEWEST_RANKED + 2 * len(self._chunks) // _HELD_PER_RANKING
        if self._returns.now >= self._rank_at:
            self._rank(count)
        while self._ranking and not self._is_current(self._ranking[0]):
            del self._ranking[0]
        while True:
            for entry in self._ranking:
                if self._is_current(entry) and entry[1] not in given:
                    given.add(entry[1])
                    yield entry[0], -entry[1]
            if self._bar == math.inf:
                return
            self._rank(count := 2 * count + len(given))

    def _is_current(self, entry: tuple[float, ChunkId, int]) -> bool:
        place = self._places.get(-entry[1])
        return place is not None and self._asked_at.item(place) == entry[2]

    def _rank(self, count: int) -> None:
        held, chunks = len(self._chunks), self._chunks
        asked_at = self._asked_at[:held]
        worths = self._returns.worths_of(self._levels[:held], asked_at)
        worths = np.maximum(worths, self._floors[:held]) * self._others
        if self._expected:
            titles = chunks if self._is_by_chunk else map(self._titles.__rmod__, chunks)
            worths += np.fromiter(map(self._expected.get, titles, repeat(0.0)), np.float64, held)
        worths *= self._scales[:held]
        self._bar = math.inf
        if count < held:
            self._bar = np.partition(worths, count).item(count)
            places = (worths <= self._bar).nonzero()[0]
            worths, asked_at, chunks = worths[places], asked_at[places], [chunks[place] for place in places.tolist()]
        self._ranking = sorted(zip(worths.tolist(), map(int.__neg__, chunks), asked_at.tolist(), strict=True))
        self._rank_at = self._returns.now + 2 + held // _HELD_PER_RANKING

    def _note(self, chunk: ChunkId, place: int) -> None:
        asked_at, self._levels[place] = self._returns.latest(chunk)
        self._asked_at[place], self._floors[place] = asked_at, self._floor(chunk)
        if self._returns.now < self._rank_at and (worth := self._worth(chunk)) <= self._bar:
            insort(self._ranking, (worth, -chunk, asked_at))

    def _worth(self, chunk: ChunkId) -> float:
        """For each byte, as `_rank` has it."""
        asked_at, level = self._returns.latest(chunk)
        rate = max(self._returns.worth_of(level, asked_at), self._floor(chunk))
        # Whoever was expected to ask for a chunk that has just been asked for has done so.
        is_awaited = chunk != self._last_asked
        expected = self._expected.get(chunk if self._is_by_chunk else chunk % self._titles, 0.0) * is_awaited
        return (rate * self._others + expected) * self._scale(chunk)

    def _asked(self, chunk: ChunkId) -> None:
        self._last_asked, log_size = chunk, 0.0
        if self._watching is None:
            log_size = math.log((self._catalog.title_bytes(chunk) + 1) / (self._usual_bytes + 1))
        else:
            self._watching.asked(chunk)
        self._returns.asked(chunk, self._share(chunk), log_size)

    def _share(self, chunk: ChunkId) -> float:
        share = self._shares.get(chunk % self._titles, 0.0)
        return share * self._watching.reach(chunk) if share and self._watching else share

    def _floor(self, chunk: ChunkId) -> float:
        return self._share(chunk) + (self._watching.awaited_rate(chunk) if self._watching else 0.0)

    def _scale(self, chunk: ChunkId) -> float:
        if self._watching and chunk < self._titles and not self._counts_bytes:
            return OPENING_WORTH / self._usual_bytes
        if self._watching or self._counts_bytes:
            return 1 / self._usual_bytes
        return 1 / max(self._catalog.title_bytes(chunk), 1)

    def _columns(self) -> tuple[np.ndarray, ...]:
        return self._asked_at, self._levels, self._floors, self._scales
