"""Sends one generator's requests, and records what came of them."""

import asyncio
from collections.abc import Callable, Iterable
from time import perf_counter

import aiohttp

from edgebed.model.counters import ERROR
from edgebed.protocol.relay import LEADER
from edgebed.results.record import Record
from edgebed.traces.pacing import Departure
from edgebed.traces.timetable import Entry
from edgebed.traces.workload import Workload
from edgebed_loadgen.client import ContentClient
from edgebed_loadgen.viewings import Viewings

MAX_OUTSTANDING = 4000
GRACE_S = 3.0  # how long an interrupted replay waits for what is outstanding
LATE_MS = 10.0
_TOLERATED_LATE_SHARE = 0.02
_BURST = 32  # requests that are overdue together leave without a turn of the event loop between them


class Sender:
    def __init__(
        self,
        workload: Workload,
        session: aiohttp.ClientSession,
        edge_urls: list[str],
        stop: asyncio.Event,
        number: int = LEADER,
    ) -> None:
        scenario = workload.scenario
        self.record = (
            Record.empty(len(workload) - workload.warmup) if scenario.pace == "ordered" else Record.timed(workload)
        )
        self._workload, self._stop = workload, stop
        self._client = ContentClient(session, workload, edge_urls)
        viewers = workload.viewers
        self.viewings = Viewings(viewers, self._client, self.record, self._leaves) if viewers else None
        self.regions = {region for region in range(scenario.regions) if scenario.generator_of(region) == number}
        self._left = self._late = 0

    def warnings(self) -> list[str]:
        return [*lateness_warning(self._late, self._left), *self._client.warnings()]

    async def on_schedule(
        self,
        timetable: Iterable[Entry],
        start: float,
        tasks: asyncio.TaskGroup,
        on_due: Callable[[Entry], None] = lambda entry: None,
    ) -> None:
        """Sends those of its own regions, and waits for their answers. `on_due` hears of every entry in its turn."""
        outstanding: set[asyncio.Task[None]] = set()
        room = asyncio.Semaphore(MAX_OUTSTANDING)

        def finished(task: asyncio.Task[None]) -> None:
            outstanding.remove(task)
            room.release()

        for place, entry in enumerate(timetable):
            due = start + entry.offset_s
            if place % _BURST == 0:
                await asyncio.sleep(0)
            while (wait_s := due - perf_counter()) > 0 and not self._stop.is_set():
                await asyncio.sleep(min(max(wait_s, 0.001), 0.1))
            own = entry if isinstance(entry, Departure) and entry.request.region in self.regions else None
            if own:
                await room.acquire()
            if self._stop.is_set():
                break
            on_due(entry)
            if own:
                counted = own.row - self._workload.warmup
                task = tasks.create_task(
                    self.viewings.watch(own, counted, due) if self.viewings else self.send(own, due)
                )
                outstanding.add(task)
                task.add_done_callback(finished)
        while outstanding and not self._stop.is_set():
            await asyncio.wait(outstanding, timeout=0.1)
        if outstanding:
            _, unfinished = await asyncio.wait(outstanding, timeout=GRACE_S)
            for task in unfinished:
                task.cancel()

    async def send(self, departure: Departure, due: float) -> None:
        """At an ordered pace, a viewing's segments follow each other at once."""
        self._leaves(due)
        viewers, (offset_s, row, request, span) = self._workload.viewers, departure
        first, *later = viewers.chunks(row) if viewers else [None]
        answer = await self._client.fetch(request, row, span, first)
        for segment in later:
            if answer.tier == ERROR or (await self._client.fetch(request, row, span, segment)).tier == ERROR:
                answer = answer._replace(tier=ERROR)
                break
        if (counted := row - self._workload.warmup) >= 0:
            first_byte_s, last_byte_s = max(0.0, answer.first_byte_at - due), max(0.0, answer.last_byte_at - due)
            self.record.add(
                counted, answer.tier, offset_s, first_byte_s, last_byte_s, answer.is_delayed, answer.verdict
            )

    def _leaves(self, due: float) -> None:
        self._left += 1
        self._late += (perf_counter() - due) * 1000 > LATE_MS


def lateness_warning(late_requests: int, requests: int) -> list[str]:
    if late_requests <= _TOLERATED_LATE_SHARE * requests:
        return []
    return [
        f"The load generator fell behind: {late_requests:,} of {requests:,} requests left more than {LATE_MS:g} ms "
        "late, and their latency includes that wait. Lower --rate or --speedup."
    ]
