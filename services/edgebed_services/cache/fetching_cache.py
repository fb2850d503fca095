"""Carries out a live cache's fills: fetches each chunk, and writes it to Redis."""

import asyncio
from collections.abc import Awaitable, Coroutine, Sequence
from contextlib import suppress
from functools import partial
from itertools import takewhile

from edgebed.core.fills import PREFETCHES_AT_ONCE, Fill, Waiter
from edgebed.core.node import Node
from edgebed.errors import PolicyError
from edgebed.model.catalog import ChunkId
from edgebed.model.counters import Counters
from edgebed.model.lookups import (
    CONDITIONAL,
    CONFIRMING,
    EXPIRED,
    FINDING,
    UNCACHEABLE,
)
from edgebed.model.plan import Plan
from edgebed.model.topology import Site
from edgebed_services.cache.arrival import Arrival, Reader
from edgebed_services.cache.redis_channel import RedisDown
from edgebed_services.cache.redis_index import RedisIndex
from edgebed_services.cache.runs import Runs
from edgebed_services.cache.store import ChunkStore
from edgebed_services.cache.upstream import Fetched, Upstream
from edgebed_services.node.clock import NO_TIME, CacheClock
from edgebed_services.node.exchange import Asking
from edgebed_services.node.link import EmulatedLink
from edgebed_services.web.refusal import Refusal


class FetchingCache(RedisIndex):
    def __init__(
        self,
        site: Site,
        node: Node,
        store: ChunkStore,
        upstream: Upstream,
        links: list[EmulatedLink],
        counters: Counters,
        *,
        prefetches_yield: bool = False,
        calls_fills_off: bool = False,
        clock: CacheClock | None = None,
        sibling_links: list[EmulatedLink] | None = None,
    ) -> None:
        """`sibling_links` is None if it asks no siblings. As `links`, it is empty if no link is emulated."""
        super().__init__(site, node, store, counters, prefetches_yield=prefetches_yield, clock=clock)
        self._calls_fills_off = calls_fills_off
        self._tasks: set[asyncio.Task[None]] = set()
        self._handing_up: asyncio.Task[None] | None = None
        self._upstream = upstream
        self._runs = Runs(upstream, self.catalog, counters, links, sibling_links, prefetches_yield=prefetches_yield)
        self._name = site.name
        self._is_ordered = False
        """Whether the latest miss was an ordered replay's. The caches above are told."""
        self._may_be_ordered = self.clock.is_replaying and not links
        """The same, or that no miss has shown it yet. Such a replay fetches chunk by chunk, as the simulator counts."""

    def apply(self, plan: Plan) -> list[ChunkId]:
        # Where the caches above store them, their order matters, and an ordered replay must keep the simulator's.
        self.fills.prefetches_at_once = 1 if self.node.keeps_passing and self._may_be_ordered else PREFETCHES_AT_ONCE
        return super().apply(plan)

    def retire(self, problem: str) -> None:
        super().retire(problem)
        self._runs.close_idle()

    def hurry(self, chunk: ChunkId) -> None:
        self.fills.hurry(chunk)

    async def settle(self, chunks: Sequence[ChunkId] = ()) -> None:
        """Waits for these fills, and for Redis to have caught up."""
        if chunks and self._handing_up:
            await asyncio.wait([self._handing_up])
        for chunk in chunks:
            if chunk in self.fills.pending:
                landed, waiter = awaitable_waiter()
                self.fills.watch(chunk, waiter)
                await landed
        with suppress(RedisDown):
            await self.store.settle()

    def _leave(self, fill: Fill, reader: Reader, received_bytes: int) -> None:
        """A fill that nobody awaits any more is called off, unless all of it has come."""
        arrival: Arrival = fill.progress
        if self.fills.leave(fill, reader, received_bytes) and arrival.arrived < arrival.size:
            arrival.task.cancel()
            self._end(fill, Refusal(503, "the fill was called off"))
            if arrival.answer:
                self._in_background(self._upstream.take_back(arrival.answer, arrival.charged_bytes, arrival.scale))

    def _in_background(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        """A task of its own, so that it goes on if the request that started it ends."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _fetch(self, fill: Fill) -> None:
        fill.progress = Arrival(self.catalog.body_bytes(fill.chunk), self.catalog.chunk_bytes(fill.chunk))
        fill.progress.task = self._in_background(self._fill(fill))

    def _hand_up(self, chunks: list[ChunkId]) -> None:
        if chunks:
            time = self.node.now if self.clock.is_replaying and self._can_expire else NO_TIME
            self._handing_up = self._in_background(self._upstream.hand_up(self.catalog, chunks, time))

    def _take_prefetch(self, chunk: ChunkId, time: float) -> bool:
        if self.is_restocking and not self._is_ordered:  # its own tape has told it what to hold
            return False
        with self._deciding():
            self.changed.add(chunk)
            return super()._take_prefetch(chunk, time)
        return False

    def _hurry_above(self, chunk: ChunkId) -> None:
        for fill in self.fills.of(chunk):
            if fill.is_urgent and fill.progress and fill.progress.flow:
                fill.progress.flow.hurry()
        self._in_background(self._ask_to_hurry(chunk))

    async def _ask_to_hurry(self, chunk: ChunkId) -> None:
        with suppress(Refusal):
            await self._upstream.head(self.catalog, chunk, hurries=True)

    async def _fill(self, fill: Fill) -> None:
        outcome: Fetched | Refusal = Refusal(502, "the fetch failed")
        try:
            fetched = await self._bring(fill)
            if fill.is_own and (not fetched.is_confirmed or fill.chunk in self._dropped_while_written):
                await self._write(fill.chunk, fetched.body)
                if fill.chunk in self.node.held:
                    self.ages.note_landed(fill.chunk, fetched.age_s or 0)
            outcome = fetched
        except Refusal as refusal:
            outcome = refusal
        except PolicyError as error:  # of a user's balancer
            self._retire_policy(error)
        finally:
            if fill.progress.outcome is None:
                self._end(fill, outcome)

    def _end(self, fill: Fill, outcome: Fetched | Refusal) -> None:
        fill.progress.end(outcome)
        if isinstance(outcome, Fetched):
            born_us = None if self.is_restocking else outcome.born_us  # the tape has told the ages
            hit_above, from_sibling = outcome.is_from_a_cache, outcome.is_from_a_sibling
            self.land(fill, outcome, hit_above=hit_above, born_us=born_us, from_sibling=from_sibling)
        else:
            self.fail(fill, outcome, fill.progress.charged_bytes)
        if fill.is_own:
            self._dropped_while_written.discard(fill.chunk)

    async def _bring(self, fill: Fill) -> Fetched:
        """A copy that is to be confirmed is read first, as it may be evicted before the answer comes."""
        old_body: list[bytes] = []
        manner = fill.onward
        if fill.verdict & CONFIRMING and not (old_body := await self._old_body(fill.chunk)):
            manner &= ~CONDITIONAL
        time = self.clock.time_for(fill.time)
        asking = Asking(manner, time if self.clock.is_replaying else NO_TIME, self._is_ordered)
        wanted = partial(self._wanted_with, fill)
        fetched = await self._runs.bring(fill, asking, time, wanted, is_emulated=not self.is_restocking)
        return fetched._replace(body=old_body[0]) if old_body else fetched

    def _wanted_with(self, fill: Fill) -> list[ChunkId]:
        """The fill's chunk, and those after it whose fills are sure to follow."""
        if fill.onward & CONDITIONAL or fill.verdict & CONFIRMING or self.is_restocking:
            return [fill.chunk]
        if fill.rest and not self._may_be_ordered:
            return [fill.chunk, *takewhile(self._is_queued, (each.chunk for each in fill.rest))]
        following = fill.progress.following
        if fill.verdict == UNCACHEABLE or not self.is_active:
            return [fill.chunk, *following]
        return [fill.chunk, *takewhile(partial(self._will_miss, fill), following)]

    def _is_queued(self, chunk: ChunkId) -> bool:
        return chunk in self.fills.pending and self.fills.pending[chunk].progress is None

    def _will_miss(self, first: Fill, chunk: ChunkId) -> bool:
        """A copy that has expired is fetched anew if the first was."""
        if chunk in self.fills.pending:
            return self._is_queued(chunk)
        return chunk not in self.node.held or self.ages.foresee(chunk) == first.verdict & FINDING == EXPIRED


def awaitable_waiter() -> tuple[Awaitable[Fetched | Refusal | None], Waiter[Fetched | Refusal]]:
    future: asyncio.Future[Fetched | Refusal | None] = asyncio.get_running_loop().create_future()
    return future, lambda outcome, _: None if future.done() else future.set_result(outcome)
