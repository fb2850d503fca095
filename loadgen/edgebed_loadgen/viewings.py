"""Drives players against live edges."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable
from time import perf_counter

from edgebed.model.counters import ERROR
from edgebed.playback.access import Access
from edgebed.playback.delivery import check_progress, delivery_of
from edgebed.playback.player import Player
from edgebed.protocol.stats import ViewersNow
from edgebed.results.record import Record
from edgebed.traces.pacing import Departure
from edgebed.traces.viewing.viewers import Viewers
from edgebed_loadgen.client import Answer, ContentClient, Incoming


class Viewings:
    def __init__(
        self, viewers: Viewers, client: ContentClient, record: Record, on_leaving: Callable[[float], None]
    ) -> None:
        """`on_leaving` hears when each request was due, as it leaves."""
        self._viewers, self._client, self._record, self._on_leaving = viewers, client, record, on_leaving
        self._began: dict[Player, float] = {}

    def now(self) -> ViewersNow:
        now = perf_counter()
        states = {player: player.state(now - began) for player, began in self._began.items()}
        self._began = {player: began for player, began in self._began.items() if states[player] != "over"}
        return ViewersNow(**Counter[str](state for state in states.values() if state != "over"))

    async def watch(self, departure: Departure, counted: int, began: float) -> None:
        """Each segment's real bytes are fetched and checked, and flow on over the viewer's own link as they come."""
        record, offset_s, row = self._record, departure.offset_s, departure.row
        assert record.playback is not None
        player, access = record.playback.player(row), self._viewers.access(row)
        self._began[player] = began
        next_at: float | None = 0.0
        while next_at is not None:
            await asyncio.sleep(began + next_at - perf_counter())
            self._on_leaving(began + next_at)
            answer = await self._fetch(departure, player, access, began, next_at)
            now = perf_counter() - began
            record.duration_s = max(record.duration_s, offset_s + now)
            if answer is None:
                next_at = now
            elif answer.tier == ERROR:
                if player.startup_s is None:
                    record.add(counted, ERROR, offset_s, now, now, is_delayed=False)
                next_at = player.failed(now)
            else:
                began_s = answer.first_byte_at - began
                delivery = delivery_of(player, access, began_s, now)
                if player.startup_s is None:
                    times_s = began_s + delivery.latency_s, delivery.ends_at
                    record.add(counted, answer.tier, offset_s, *times_s, answer.is_delayed, answer.verdict)
                await asyncio.sleep(delivery.ends_at - now)
                next_at = delivery.hand_to(player)
        record.playback.add(row, offset_s, player)

    async def _fetch(
        self, departure: Departure, player: Player, access: Access, began: float, asked_s: float
    ) -> Answer | None:
        """The player's next segment, or None if it gives that up before the edge has sent all of it."""
        catalog, request, incoming = self._viewers.catalog, departure.request, Incoming()
        segment = catalog.chunk_at(request.title, player.segment, player.rung)
        request = request._replace(time=self._viewers.trace_time(request.time, asked_s))
        fetching = asyncio.create_task(self._client.fetch(request, departure.row, segment=segment, incoming=incoming))
        try:
            while player.checks_at < math.inf:
                await asyncio.wait([fetching], timeout=began + player.checks_at - perf_counter())
                if fetching.done():
                    break
                if check_progress(player, access, incoming.began_at - began, incoming.received_bytes * catalog.shrink):
                    return None
            return await fetching
        finally:
            fetching.cancel()
