"""Keeps Redis and the memory buffer in step with what the decision core holds."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from secrets import token_hex

from edgebed.core.aging_node import AgingNode
from edgebed.core.filling_cache import FillingCache
from edgebed.core.fills import Fill
from edgebed.core.node import Node, TapeStep
from edgebed.errors import PolicyError
from edgebed.model.catalog import ChunkId
from edgebed.model.counters import Counters
from edgebed.model.lookups import (
    MISS,
    Verdict,
)
from edgebed.model.plan import Plan
from edgebed.model.topology import Site
from edgebed_services.cache.ages import Births, ages_of
from edgebed_services.cache.buffer import MemoryBuffer
from edgebed_services.cache.redis_channel import Found, RedisDown, RedisFull
from edgebed_services.cache.store import ChunkStore
from edgebed_services.cache.tape import play_step
from edgebed_services.cache.tenancy import Tenancy, Unfit
from edgebed_services.cache.upstream import Fetched
from edgebed_services.node.clock import NO_TIME, CacheClock
from edgebed_services.web.refusal import Refusal

_HITS_PER_BATCH = 256  # longer batches save little more, and hold up the requests behind them


class RedisIndex(FillingCache[Fetched | Refusal]):
    """One index over one connection to Redis.

    It starts inactive, and is retired for good when Redis or the policy fails. While inactive it
    passes every request upstream.
    """

    def __init__(
        self,
        site: Site,
        node: Node,
        store: ChunkStore,
        counters: Counters,
        *,
        prefetches_yield: bool,
        clock: CacheClock | None,
    ) -> None:
        node.holdings.counters = counters
        super().__init__(node, prefetches_yield=prefetches_yield)
        self.store = store
        self.buffer = MemoryBuffer(site.buffer_bytes // getattr(node.catalog, "shrink", 1))
        self.id = token_hex(4)
        self.is_active = False
        self.has_plan = False
        self.problem = "the index is being rebuilt from Redis"
        self.policy_fault: str | None = None
        self.unfit_store: str | None = None
        self.changed: set[ChunkId] = set()
        """Chunks that came or went since the controller last asked."""
        self._dropped_while_written: set[ChunkId] = set()
        self._untold_hits: list[ChunkId] = []
        self.clock, self.ages = clock or CacheClock(), ages_of(site.name, node)
        self._can_expire = isinstance(node, AgingNode)
        self.is_restocking = False
        """While it fetches what a fast-forwarded warm-up has left it with, its links take no time."""

    async def activate(self, *, wipe: bool, tenancy: Tenancy | None = None, births: Births | None = None) -> None:
        """Builds the index from what Redis holds, within the capacity."""
        try:
            if tenancy is None:
                stored = await self.store.survey(wipe=wipe)
            else:
                stored = await self.store.move_in(tenancy, self.node.capacity_bytes, wipe=wipe)
            with self._deciding():
                if stored:
                    self.node.advance(self.clock.now())
                self.node.adopt(stored)
                self.ages.restore(stored, births or {})
            for chunk in stored:
                if chunk not in self.node.held:
                    self.store.delete(chunk)
            await self.store.settle()
            self.is_active, self.unfit_store = self.policy_fault is None, None
            self.changed.update(self.node.held)
        except RedisDown as error:
            self.retire(f"Redis failed: {error}")
        except Unfit as error:
            self.unfit_store = str(error)
            self.retire(self.unfit_store)

    def retire(self, problem: str) -> None:
        self.tell_of_hits()
        self.is_active, self.problem = False, problem
        for chunk in list(self.fills.pending):
            self.fills.cancel(chunk)

    async def check_redis(self) -> None:
        """Notices a Redis that is gone or flushed even while all hits come from the memory buffer."""
        stored = next((chunk for chunk in self.node.held if chunk not in self.fills.pending), None)
        try:
            if stored is None:
                await self.store.settle()
            elif not await self.store.has(stored):
                self.retire("Redis lost chunks")
        except RedisDown as error:
            self.retire(f"Redis failed: {error}")

    def keep_time(self) -> None:
        """Outside a replay, copies also age while nobody asks."""
        self._advance(self.clock.time_for(NO_TIME))

    def apply(self, plan: Plan) -> list[ChunkId]:
        missing: list[ChunkId] = []
        if self._can_expire:  # outside a replay, a planner's clock is sped up
            plan = replace(plan, time=self.clock.time_for(NO_TIME if plan.time is None else plan.time))
        with self._deciding():
            missing = super().apply(plan)
        self.require_active()
        self.changed.update(missing)
        return missing

    def drop(self, chunks: Sequence[ChunkId]) -> None:
        with self._deciding():
            self.node.drop(chunks)

    def purge(self, title: int) -> None:
        with self._deciding():
            self.node.purge(title)

    def play(self, steps: Sequence[TapeStep]) -> None:
        """Takes the decisions of a warm-up, then fetches only what they leave in the cache."""
        self.tell_of_hits()
        self.is_restocking = True
        before, self.node.on_drop = set(self.node.held), None
        self.node.holdings.counters = Counters()  # no byte moves, so none is used either
        with self._deciding():
            for step in steps:
                play_step(step, self.node, self.clock)
        self.node.on_drop, self.node.holdings.counters = self._forget, self.counters
        self.require_active()
        for chunk in before - self.node.held.keys():
            self._forget(chunk)
        self.changed.update(self.node.held)
        self.fills.prefetch(chunk for chunk in self.node.held if chunk not in before)

    def tell_of_hits(self) -> None:
        """Brings the node up to date. That must precede its every decision, and any reading of its counters."""
        if hits := self._untold_hits:
            self._untold_hits = []
            try:
                self.node.serve_held(hits)
            except PolicyError as error:
                self._retire_policy(error)

    def require_active(self) -> None:
        if not self.is_active:
            raise Refusal(503, self.problem)

    def _advance(self, time: float) -> None:
        if self._can_expire and self.is_active:
            with self._deciding():
                self.node.advance(time)

    def _look_up(self, chunk: ChunkId, time: float) -> Verdict:
        """As under `_deciding`, without the cost of a context manager on every miss."""
        self.tell_of_hits()
        try:
            return super()._look_up(chunk, time)
        except PolicyError as error:
            self._retire_policy(error)
            return MISS

    def _undo_lookup(self, fill: Fill) -> None:
        with self._deciding():
            super()._undo_lookup(fill)

    def _take_hits(self, chunks: Sequence[ChunkId]) -> None:
        """A rule is faster on many hits in a row than between sockets, so they wait for the next decision.

        Not where copies expire or are read ahead: there a hit's own time or place matters at once.
        """
        self._untold_hits += chunks
        if len(self._untold_hits) >= _HITS_PER_BATCH or self._can_expire or self.node.readahead:
            self.tell_of_hits()

    @contextmanager
    def _deciding(self) -> Iterator[None]:
        self.tell_of_hits()
        try:
            yield
        except PolicyError as error:
            self._retire_policy(error)

    def _retire_policy(self, error: PolicyError) -> None:
        self.policy_fault = str(error)
        self.retire(self.policy_fault)

    def _forget(self, chunk: ChunkId) -> None:
        self.changed.add(chunk)
        self.buffer.discard(chunk)
        self.ages.forget(chunk)
        super()._forget(chunk)
        if chunk in self.fills.pending:
            self._dropped_while_written.add(chunk)
        self.store.delete(chunk)

    async def _from_redis(self, chunks: list[ChunkId], *, keep: bool) -> list[bytes]:
        try:
            found: Found = await self.store.read(chunks)
        except RedisDown as error:
            found = error
        return self._bodies_in(found, chunks, keep=keep)

    def _bodies_in(self, found: Found, chunks: Sequence[ChunkId], *, keep: bool) -> list[bytes]:
        """The chunks' bodies; or none, and the cache is retired."""
        if isinstance(found, RedisDown):
            self.retire(f"Redis failed: {found}")
            return []
        bodies = []
        for chunk, body in zip(chunks, found, strict=True):
            if body is None or len(body) != self.catalog.body_bytes(chunk):
                self.retire("Redis lost chunks")
                return []
            if keep and chunk in self.node.held:
                self.buffer.put(chunk, body)
            bodies.append(body)
        return bodies

    async def _old_body(self, chunk: ChunkId) -> list[bytes]:
        """Of a chunk that is being refreshed, confirmed or lent; none if it has been dropped."""
        if not self.is_active or chunk in self._dropped_while_written:
            return []
        body = self.buffer.get(chunk)
        return await self._from_redis([chunk], keep=False) if body is None else [body]

    async def _write(self, chunk: ChunkId, body: bytes) -> None:
        """A chunk can be evicted and admitted again while it is being written; it is then written again."""
        while self.is_active and chunk in self.node.held:
            self._dropped_while_written.discard(chunk)
            try:
                await self.store.write(chunk, body)
            except RedisFull:
                self.counters.refused_writes += 1
                self.drop((chunk,))
            except RedisDown as error:
                self.retire(f"Redis failed: {error}")
            if chunk not in self._dropped_while_written:
                break
