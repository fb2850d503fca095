"""Answers requests with real bytes."""

from collections.abc import Awaitable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import takewhile

from edgebed.core.copies import microseconds
from edgebed.model.catalog import ChunkId
from edgebed.model.counters import CENTRAL, ORIGIN
from edgebed.model.lookups import (
    CONTINUING,
    FINDING,
    HIT,
    MISS,
    PASSING,
    STALE,
    UNCACHEABLE,
    Verdict,
    is_served,
)
from edgebed.protocol.cache_status import forwarded_entry, lent_entry
from edgebed_services.cache.arrival import Reader, copy_of
from edgebed_services.cache.fetching_cache import FetchingCache, awaitable_waiter
from edgebed_services.cache.upstream import Fetched
from edgebed_services.node.clock import NO_TIME
from edgebed_services.node.delivery import Reading
from edgebed_services.node.exchange import PLAINLY, Asking, Via
from edgebed_services.web.refusal import Refusal
from edgebed_services.web.short_cut import BodyToCome, WithBody

MAX_PENDING_FILLS = 4096
READ_AHEAD_BYTES = 2**20  # what one slow client can make the cache hold in memory


class LiveCache(FetchingCache):
    @cached_property
    def _longest_run(self) -> int:
        return max(1, READ_AHEAD_BYTES // self.catalog.chunk_size)

    async def read(self, chunks: Sequence[ChunkId], *, is_prefetch: bool, asking: Asking = PLAINLY) -> Reading:
        if asking.only_if_cached:
            return await self._lend(chunks, asking)
        if asking.manner & PASSING:
            return await self._request(chunks, asking)
        self._advance(asking.time)
        if not self.has(chunks[0]):
            return await (self._pass_down if is_prefetch else self._request)(chunks, asking)
        # Fresh hits are taken together, which saves trips to Redis.
        run, via = list(takewhile(self.has, chunks[: self._longest_run])), self.ages.served(chunks[0], HIT, asking.time)
        if not is_prefetch:
            self._take_hits(run)
        bodies = [body for chunk in run if (body := self.buffer.get(chunk)) is not None]
        if len(bodies) < len(run) and not (bodies := await self._from_redis(run, keep=not is_prefetch)):
            return await self.read(chunks, is_prefetch=is_prefetch, asking=asking)
        if not is_prefetch:
            self.counters.count_lookups(sum(self.catalog.sizes_of(run)), asking.manner, HIT)
        return bodies, via

    def read_at_once(self, chunks: Sequence[ChunkId], time: float = NO_TIME) -> list[bytes] | BodyToCome | None:
        if not self.is_active or self.node.readahead or len(chunks) > self._longest_run:
            return None
        if self._can_expire:
            self._advance(time)
            if not all(map(self.has, chunks)):
                return None
        bodies = []
        for chunk in chunks:
            # The buffer holds only chunks that the index does.
            if (body := self.buffer.get(chunk)) is None:
                return partial(self._hit_in_redis, chunks) if all(map(self.has, chunks)) else None
            bodies.append(body)
        self._take_hits(chunks)
        return bodies

    def _hit_in_redis(self, chunks: Sequence[ChunkId], then: WithBody) -> None:
        self._take_hits(chunks)
        self.store.read_then(chunks, lambda found: then(self._bodies_in(found, chunks, keep=True)))

    async def read_ahead(self, chunk: ChunkId, *, wait: bool) -> None:
        with suppress(Refusal):
            if (missing := self.read_ahead_of(chunk)) and wait:
                await self.settle(missing)

    def alike(self, chunks: Sequence[ChunkId], *, only_if_cached: bool) -> Sequence[ChunkId]:
        first, is_like = chunks[0], self.has
        if self._can_expire and self.is_active:
            is_like = partial(self._is_as_old, first)
        elif not only_if_cached:
            return chunks
        return [first, *takewhile(is_like, chunks[1:])]

    def hit_lines(self, chunk: ChunkId) -> bytes:
        return self.ages.served_lines(chunk)

    async def locate(self, chunks: Sequence[ChunkId], *, only_if_cached: bool = False) -> Via:
        self.keep_time()
        if only_if_cached and not all(map(self.has, chunks)):
            raise self._not_held()
        chunk, fill = chunks[0], self.fills.pending.get(chunks[0])
        verdict = self.ages.foresee(chunk) if self.is_active else MISS
        if is_served(verdict) and (fill is None or fill.is_refresh):
            return self.ages.served(chunk, STALE if fill else HIT, self.node.now)
        entry = self._entry(MISS if is_served(verdict) else verdict, has_copy=chunk in self.node.held)
        return _via(await self._upstream.head(self.catalog, chunk), entry, NO_TIME)

    def _is_as_old(self, first: ChunkId, chunk: ChunkId) -> bool:
        """The cache below takes one age for all that an answer brings."""
        if first not in self.node.held or chunk not in self.node.held:
            return first not in self.node.held and chunk not in self.node.held
        return self.has(first) == self.has(chunk) and abs(self.ages.age_s(first) - self.ages.age_s(chunk)) <= 1

    async def _lend(self, chunks: Sequence[ChunkId], asking: Asking) -> tuple[list[bytes], Via]:
        """An answer begins only if all of it is held."""
        chunk = chunks[0]
        self._advance(asking.time)
        if (asking.manner & CONTINUING or all(map(self.has, chunks))) and self.lend(chunk, asking.time):
            via = self.ages.served(chunk, HIT, asking.time)
            if bodies := await self._old_body(chunk):
                return bodies, via._replace(cache_status=lent_entry(via.cache_status))
        raise self._not_held()

    def _not_held(self) -> Refusal:
        return Refusal(504, f"{self._name} has no fresh copy, and only-if-cached lets it fetch none")

    async def _request(self, chunks: Sequence[ChunkId], asking: Asking) -> Reading:
        """Any request but a fresh hit."""
        chunk = chunks[0]
        is_pending, has_copy = chunk in self.fills.pending, chunk in self.node.held
        # Prefetches that a plan has queued do not count: they must not shut out requests.
        if (not is_pending or asking.manner & PASSING) and self.fills.under_way >= MAX_PENDING_FILLS:
            raise Refusal(503, f"the limit of {MAX_PENDING_FILLS} fills under way is reached")
        self._is_ordered = self._may_be_ordered = asking.is_ordered
        reader = Reader()
        verdict, fill = self.request(chunk, self.catalog.chunk_bytes(chunk), asking.manner, asking.time, reader)
        if fill is None:
            return await self._serve_stale(chunk, verdict, asking)
        if chunk in self.node.held:
            self.changed.add(chunk)

        def via_of(fetched: Fetched) -> Via:
            is_shared = verdict != UNCACHEABLE
            entry = self._entry(
                verdict,
                has_copy=has_copy,
                is_confirmed=fetched.is_confirmed and not is_pending,
                is_collapsed=is_shared and is_pending,
                is_stored=is_shared and self.is_active and chunk in self.node.held,
            )
            return _via(fetched, entry, asking.time)

        reader.follow(fill.progress, via_of, partial(self._leave, fill, reader) if self._calls_fills_off else None)
        if asking.is_ordered:
            return await reader.landed()
        fill.progress.following = fill.progress.following or chunks[1:]
        return reader

    async def _serve_stale(self, chunk: ChunkId, verdict: Verdict, asking: Asking) -> tuple[list[bytes], Via]:
        """A refresh is under way. If the old body has gone meanwhile, it brings the new one."""
        via, (refreshed, waiter) = self.ages.served(chunk, verdict, asking.time), awaitable_waiter()
        self.fills.watch(chunk, waiter)
        bodies = await self._old_body(chunk) or [(await _fetched(refreshed)).body]
        if asking.is_ordered:
            await refreshed
        return bodies, via

    async def _pass_down(self, chunks: Sequence[ChunkId], asking: Asking) -> Reading:
        reader, time = Reader(), asking.time if self.is_active else NO_TIME
        fill = self.pass_down(chunks[0], time, reader, is_urgent=asking.is_hurried)
        assert fill is not None
        fill.progress.following = fill.progress.following or chunks[1:]
        entry = forwarded_entry(self._name, None, is_bypassed=not self.is_active)
        return reader.follow(fill.progress, lambda fetched: _via(fetched, entry, asking.time))

    def _entry(self, verdict: Verdict, **circumstances: bool) -> bytes:
        has_reason = (self._can_expire and self.is_active) or verdict == UNCACHEABLE
        finding = verdict & FINDING if has_reason else None
        return forwarded_entry(self._name, finding, is_bypassed=not self.is_active, **circumstances)


def _via(fetched: Fetched, entry: bytes, time: float) -> Via:
    """RFC 9211: this cache's entry follows those of the caches nearer the origin."""
    above, tier = fetched.cache_status, CENTRAL if fetched.is_from_a_cache else ORIGIN
    age_us = None if fetched.born_us is None else microseconds(time) - fetched.born_us
    return Via(above + b", " + entry if above else entry, tier, fetched.age_s, age_us)


async def _fetched(waiting: Awaitable[Fetched | Refusal | None]) -> Fetched:
    outcome = await waiting or Refusal(503, "the chunk was dropped before it was fetched")
    if isinstance(outcome, Refusal):
        raise copy_of(outcome)
    return outcome
