"""Carries out the decision core's decisions with real bytes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from secrets import token_hex

from edgebed.core.node import Node
from edgebed.errors import PolicyError
from edgebed.model.catalog import ChunkId
from edgebed.model.counters import CENTRAL, EDGE, ORIGIN, Counters
from edgebed.model.plan import Plan
from edgebed.model.topology import Site
from edgebed_services.cache.buffer import MemoryBuffer
from edgebed_services.cache.fills import Fills
from edgebed_services.cache.redis_channel import RedisDown
from edgebed_services.cache.store import ChunkStore
from edgebed_services.cache.upstream import Fetched, Upstream
from edgebed_services.node.content_route import Via
from edgebed_services.node.link import EmulatedLink
from edgebed_services.web.refusal import Refusal

READ_AHEAD_BYTES = 2**20  # what one slow client can make the cache hold in memory


class LiveCache:
    """One index over one connection to Redis.

    It starts inactive, and is retired for good when Redis or the policy fails. While inactive it
    passes every request upstream.
    """

    def __init__(
        self,
        site: Site,
        node: Node,
        store: ChunkStore,
        upstream: Upstream,
        links: list[EmulatedLink],
        counters: Counters,
    ) -> None:
        self.node = node
        self.catalog = node.catalog
        self.store = store
        self.buffer = MemoryBuffer(site.buffer_bytes)
        self.fills = Fills(self._fill)
        self.id = token_hex(4)
        self.is_active = False
        self.has_plan = False
        self.problem = "the index is being rebuilt from Redis"
        self.policy_fault: str | None = None
        self.changed: set[ChunkId] = set()
        """Chunks that came or went since the controller last asked."""
        self._dropped_while_written: set[ChunkId] = set()
        self._upstream = upstream
        self.links = links
        self._counters = node.holdings.counters = counters
        self._name = site.name.encode()
        self._hit = Via(self._name + b"; hit", EDGE)
        self._read_ahead = max(1, READ_AHEAD_BYTES // self.catalog.chunk_size)
        node.on_drop = self._forget

    async def activate(self, *, wipe: bool) -> None:
        """Builds the index from what Redis holds, within the capacity."""
        try:
            stored = await self.store.survey(wipe=wipe)
            with self._deciding():
                self.node.adopt(stored)
            for chunk in stored:
                if chunk not in self.node.held:
                    self.store.delete(chunk)
            await self.store.settle()
            self.is_active = self.policy_fault is None
            self.changed.update(self.node.held)
        except RedisDown as error:
            self.retire(f"Redis failed: {error}")

    def retire(self, problem: str) -> None:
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

    async def read(self, chunks: range, *, is_prefetch: bool) -> tuple[list[bytes], Via]:
        held, pending, chunk = self.node.held, self.fills.pending, chunks[0]
        if not self.is_active or chunk not in held or chunk in pending:
            return await (self._pass_down(chunk) if is_prefetch else self._miss(chunk))
        run = [chunk]
        for chunk in chunks[1 : self._read_ahead]:
            if chunk not in held or chunk in pending:
                break
            run.append(chunk)
        if not is_prefetch:
            self._serve(run)
        bodies = [body for chunk in run if (body := self.buffer.get(chunk)) is not None]
        if len(bodies) < len(run) and not (bodies := await self._from_redis(run, keep=not is_prefetch)):
            return await self.read(chunks, is_prefetch=is_prefetch)
        if not is_prefetch:
            self._count_hit(bodies)
        return bodies, self._hit

    def read_at_once(self, chunks: range) -> list[bytes] | None:
        if not self.is_active or len(chunks) > self._read_ahead:
            return None
        bodies = []
        for chunk in chunks:
            # The buffer holds only chunks that the index does.
            if (body := self.buffer.get(chunk)) is None:
                return None
            bodies.append(body)
        self._serve(chunks)
        self._count_hit(bodies)
        return bodies

    async def locate(self, chunks: range) -> Via:
        if self.is_active and chunks[0] in self.node.held and chunks[0] not in self.fills.pending:
            return self._hit
        return self._via(await self._upstream.fetch(self.catalog, chunks[0], method="HEAD"))

    def apply(self, plan: Plan) -> list[ChunkId]:
        """Decides at once, and returns the chunks that are now being prefetched."""
        missing: list[ChunkId] = []
        with self._deciding():
            missing = self.node.apply(plan)
        self.require_active()
        self.changed.update(missing)
        self.fills.prefetch(missing)
        return missing

    def drop(self, chunks: Sequence[ChunkId]) -> None:
        with self._deciding():
            self.node.drop(chunks)

    def play(self, steps: Sequence[Sequence[ChunkId] | Plan]) -> None:
        """Takes the decisions of a warm-up, then fetches only what they leave in the cache."""
        before, self.node.on_drop = set(self.node.held), None
        self.node.holdings.counters = Counters()  # no byte moves, so none is used either
        with self._deciding():
            for step in steps:
                self.node.apply(step) if isinstance(step, Plan) else self.node.serve(step)
        self.node.on_drop, self.node.holdings.counters = self._forget, self._counters
        self.require_active()
        for chunk in before - self.node.held.keys():
            self._forget(chunk)
        self.changed.update(self.node.held)
        self.fills.prefetch(chunk for chunk in self.node.held if chunk not in before)

    async def settle(self, chunks: Sequence[ChunkId] = ()) -> None:
        """Waits for these fills, and for Redis to have caught up."""
        await self.fills.wait_for(chunks)
        with suppress(RedisDown):
            await self.store.settle()

    def require_active(self) -> None:
        if not self.is_active:
            raise Refusal(503, self.problem)

    def _count_hit(self, bodies: list[bytes]) -> None:
        size = sum(map(len, bodies))
        self._counters.requested_bytes += size
        self._counters.hit_bytes += size

    def _serve(self, chunks: Sequence[ChunkId]) -> None:
        """As `_deciding`, without the cost of a context manager on every hit."""
        try:
            self.node.serve(chunks)
        except PolicyError as error:
            self._fail(error)

    @contextmanager
    def _deciding(self) -> Iterator[None]:
        try:
            yield
        except PolicyError as error:
            self._fail(error)

    def _fail(self, error: PolicyError) -> None:
        self.policy_fault = str(error)
        self.retire(self.policy_fault)

    def _forget(self, chunk: ChunkId) -> None:
        self.changed.add(chunk)
        self.buffer.discard(chunk)
        self.fills.cancel(chunk)
        if chunk in self.fills.pending:
            self._dropped_while_written.add(chunk)
        self.store.delete(chunk)

    async def _from_redis(self, chunks: list[ChunkId], *, keep: bool) -> list[bytes]:
        """The chunks' bodies; or none, and the cache is retired."""
        try:
            found = await self.store.read(chunks)
        except RedisDown as error:
            self.retire(f"Redis failed: {error}")
            return []
        bodies = []
        for chunk, body in zip(chunks, found, strict=True):
            if body is None or len(body) != self.catalog.chunk_bytes(chunk):
                self.retire("Redis lost chunks")
                return []
            if keep and chunk in self.node.held:
                self.buffer.put(chunk, body)
            bodies.append(body)
        return bodies

    async def _miss(self, chunk: ChunkId) -> tuple[list[bytes], Via]:
        is_collapsed = chunk in self.fills.pending
        if not is_collapsed:
            self.fills.require_room_for_a_miss()
        if self.is_active:
            self._serve((chunk,))
            if chunk in self.node.held:
                self.changed.add(chunk)
        fetched = await self.fills.get(chunk)
        self._counters.requested_bytes += len(fetched.body)
        is_stored = self.is_active and chunk in self.node.held
        via = self._via(fetched, b"; collapsed" if is_collapsed else b"; stored" if is_stored else b"")
        if is_collapsed and via.tier == CENTRAL:
            self._counters.shared_hit_bytes += len(fetched.body)
        return [fetched.body], via

    async def _pass_down(self, chunk: ChunkId) -> tuple[list[bytes], Via]:
        """A child's prefetch. Each is fetched on its own, as the simulator charges it, unless the chunk is coming."""
        is_coming = self.is_active and chunk in self.node.held
        fetched = await (self.fills.get(chunk) if is_coming else self._fetch(chunk, is_prefetch=True))
        return [fetched.body], self._via(fetched)

    async def _fetch(self, chunk: ChunkId, *, is_prefetch: bool) -> Fetched:
        fetched = await self._upstream.fetch(self.catalog, chunk, is_prefetch=is_prefetch)
        self._counters.fill_bytes += len(fetched.body)
        # Going around a cache that is down does not shorten the way to the origin.
        for link in self.links[: 1 + fetched.nodes_bypassed]:
            await link.carry(len(fetched.body))
        return fetched

    async def _fill(self, chunk: ChunkId, is_prefetch: bool) -> Fetched:
        try:
            fetched = await self._fetch(chunk, is_prefetch=is_prefetch)
        except Refusal:
            if self.is_active:
                self.drop((chunk,))
            self._dropped_while_written.discard(chunk)
            raise
        if is_prefetch:
            self._counters.count_prefetch(len(fetched.body), is_first_chunk=self.catalog.index_of(chunk) == 0)
        # A chunk can be evicted and admitted again while it is being written; it is then written again.
        while self.is_active and chunk in self.node.held:
            self._dropped_while_written.discard(chunk)
            try:
                await self.store.write(chunk, fetched.body)
            except RedisDown as error:
                self.retire(f"Redis failed: {error}")
            if chunk not in self._dropped_while_written:
                break
        self._dropped_while_written.discard(chunk)
        return fetched

    def _via(self, fetched: Fetched, detail: bytes = b"") -> Via:
        """RFC 9211: this cache's entry follows those of the caches nearer the origin."""
        own = self._name + (b"; fwd=uri-miss" if self.is_active else b"; fwd=bypass") + detail
        above = fetched.cache_status
        return Via(above + b", " + own if above else own, CENTRAL if b"; hit" in above else ORIGIN)
