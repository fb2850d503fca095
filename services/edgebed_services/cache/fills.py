"""The fetches that a cache has under way: at most one for each chunk, whoever waits for it."""

import asyncio
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Iterable

from edgebed.model.catalog import ChunkId
from edgebed_services.cache.upstream import Fetched
from edgebed_services.web.refusal import Outdated, Refusal

MAX_PENDING_FILLS = 4096
PREFETCHES_AT_ONCE = 24

_DROPPED = Refusal(503, "the chunk was dropped before it was fetched")


class Fills:
    """Each fetch is a task of its own, so it goes on if the request that started it ends."""

    def __init__(self, fetch: Callable[[ChunkId, bool], Awaitable[Fetched]]) -> None:
        self.pending: dict[ChunkId, asyncio.Future[Fetched | Refusal]] = {}
        self._fetch = fetch
        self._queued: OrderedDict[ChunkId, None] = OrderedDict()
        self._prefetching = 0
        self._tasks: set[asyncio.Task[None]] = set()

    def require_room_for_a_miss(self) -> None:
        """Prefetches that a plan has queued do not count: they must not shut out requests."""
        if len(self._tasks) >= MAX_PENDING_FILLS:
            raise Refusal(503, f"the limit of {MAX_PENDING_FILLS} fills under way is reached")

    async def get(self, chunk: ChunkId) -> Fetched:
        """Joins the chunk's fetch, or starts one. A queued prefetch jumps the queue."""
        if chunk not in self.pending:
            self.pending[chunk] = asyncio.get_running_loop().create_future()
            self._start(chunk, is_prefetch=False)
        elif chunk in self._queued:
            del self._queued[chunk]
            self._start(chunk, is_prefetch=True)
        outcome = await asyncio.shield(self.pending[chunk])
        if isinstance(outcome, Refusal):
            raise Outdated(outcome.detail) if isinstance(outcome, Outdated) else Refusal(outcome.status, outcome.detail)
        return outcome

    def prefetch(self, chunks: Iterable[ChunkId]) -> None:
        for chunk in chunks:
            if chunk not in self.pending:
                self.pending[chunk] = asyncio.get_running_loop().create_future()
                self._queued[chunk] = None
        self._start_queued()

    def cancel(self, chunk: ChunkId) -> None:
        """Calls off a prefetch that has not started."""
        if chunk in self._queued:
            del self._queued[chunk]
            self.pending.pop(chunk).set_result(_DROPPED)

    async def wait_for(self, chunks: Iterable[ChunkId]) -> None:
        for chunk in chunks:
            if chunk in self.pending:
                await asyncio.shield(self.pending[chunk])

    def _start_queued(self) -> None:
        while self._queued and self._prefetching < PREFETCHES_AT_ONCE:
            self._start(self._queued.popitem(last=False)[0], is_prefetch=True)

    def _start(self, chunk: ChunkId, *, is_prefetch: bool) -> None:
        self._prefetching += is_prefetch
        task = asyncio.create_task(self._fill(chunk, is_prefetch))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _fill(self, chunk: ChunkId, is_prefetch: bool) -> None:
        outcome: Fetched | Refusal = Refusal(502, "the fetch failed")
        try:
            outcome = await self._fetch(chunk, is_prefetch)
        except Refusal as refusal:
            outcome = refusal
        finally:
            self.pending.pop(chunk).set_result(outcome)
            self._prefetching -= is_prefetch
            self._start_queued()
