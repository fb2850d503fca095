"""Replays a workload under one policy, at either pace."""

import asyncio
from collections.abc import Callable
from time import perf_counter

import aiohttp

from edgebed.errors import UserError
from edgebed.model.counters import ERROR
from edgebed.protocol.messages import MAX_WARMUP_BATCH
from edgebed.results.figures import Record, Result, summarise
from edgebed.traces.pacing import Departure, departures, timetable
from edgebed.traces.workload import Workload
from edgebed_loadgen.client import ContentClient
from edgebed_loadgen.stages.stage import Stage
from edgebed_loadgen.viewings import Viewings

MAX_OUTSTANDING = 4000
GRACE_S = 3.0  # how long an interrupted replay waits for what is outstanding
LATE_MS = 10.0
_TOLERATED_LATE_SHARE = 0.02
_SEGMENTS_AT_ONCE = 10**6  # of a warm-up, which keeps a message within the controller's limit
_TELL_OF_VIEWERS_EVERY_S = 1.0
_BURST = 32  # requests that are overdue together leave without a turn of the event loop between them


class Replay:
    def __init__(
        self,
        workload: Workload,
        policy: str,
        session: aiohttp.ClientSession,
        stage: Stage,
        *,
        stop: asyncio.Event | None = None,
        on_progress: Callable[[int], None] = lambda done: None,
    ) -> None:
        """Setting `stop` ends the replay early, with a result for the requests so far."""
        self._workload, self._policy = workload, policy
        self._session, self._stage = session, stage
        self._stop = stop or asyncio.Event()
        self._on_progress = on_progress
        is_ordered = workload.scenario.pace == "ordered"
        self._record = Record.empty(len(workload) - workload.warmup) if is_ordered else Record.timed(workload)
        self._sample_at = workload.sample_points
        self._changes = {phase.start: phase.conditions for phase in workload.phases if workload.scenario.events}
        self._sent = self._left = self._late = 0
        self._clock_target: float | None = None
        self._asked_regions: set[int] = set()

    async def run(self) -> Result:
        workload, stage = self._workload, self._stage
        self._pauses = set(await stage.open(workload, self._policy))
        self._client = ContentClient(self._session, workload, stage.edge_urls)
        try:
            is_ordered = workload.scenario.pace == "ordered"
            await (self._in_order(0, workload.warmup) if is_ordered else self._fast_forward())
            await stage.start_measuring()
            await self._sample(0, must=True)
            await (self._in_order(workload.warmup, len(workload)) if is_ordered else self._open_loop())
            if not is_ordered and not self._stop.is_set():
                self._record.link_loads = await stage.drain()
            await self._sample(self._sent, must=True)
        finally:
            await stage.close()
        return self._result()

    async def _fast_forward(self) -> None:
        workload, start = self._workload, 0
        while start < workload.warmup and not self._stop.is_set():
            stop, viewings, segments = min(start + MAX_WARMUP_BATCH, workload.warmup), [], 0
            for row in range(start, stop) if workload.viewers else ():
                assert workload.viewers is not None
                viewings.append(list(workload.viewers.chunks(row)))
                if (segments := segments + len(viewings[-1])) > _SEGMENTS_AT_ONCE:
                    stop = row + 1
                    break
            spans = workload.spans(slice(start, stop))
            requests = list(workload.requests(start, stop))
            if not await self._stage.fast_forward(requests, [] if spans is None else spans.tolist(), viewings):
                await self._in_order(start, stop)
            self._on_progress(start := stop)

    async def _in_order(self, first: int, last: int) -> None:
        for departure in departures(self._workload, first, last):
            if self._stop.is_set():
                return
            _, row, request, _ = departure
            counted = row - self._workload.warmup
            if counted and counted in self._sample_at:
                await self._sample(counted)
            if counted in self._changes:
                await self._stage.set_conditions(self._changes[counted], wait=True)
            if row in self._pauses:
                await self._stage.advance(request.time, wait=True)
            self._sent += counted >= 0
            await self._request(departure, perf_counter())
            self._on_progress(row + 1)

    async def _open_loop(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                await self._send_on_schedule(tasks)
        except* UserError as errors:
            raise errors.exceptions[0] from None

    async def _send_on_schedule(self, tasks: asyncio.TaskGroup) -> None:
        workload = self._workload
        outstanding: set[asyncio.Task[None]] = set()
        clock: asyncio.Task[None] | None = None
        room = asyncio.Semaphore(MAX_OUTSTANDING)

        def finished(task: asyncio.Task[None]) -> None:
            outstanding.remove(task)
            room.release()

        if 0 in self._changes:
            await self._stage.set_conditions(self._changes.pop(0), wait=False)
        if workload.warmup in self._pauses:
            await self._stage.advance(workload.trace.times.item(workload.warmup), wait=False)
        viewings = workload.viewers and Viewings(workload.viewers, self._client, self._record, self._leaves)
        telling = viewings and tasks.create_task(self._tell_of(viewings))
        start = perf_counter()
        for entry in timetable(workload, sorted(self._pauses)):
            due = start + entry.offset_s
            if self._sent % _BURST == 0:
                await asyncio.sleep(0)
            while (wait_s := due - perf_counter()) > 0 and not self._stop.is_set():
                await asyncio.sleep(min(max(wait_s, 0.001), 0.1))
            if not isinstance(entry, Departure):
                self._clock_target = entry.time
                if clock is None or clock.done():
                    clock = tasks.create_task(self._drive_clock())
                continue
            await room.acquire()
            if self._stop.is_set():
                break
            if self._sent and self._sent in self._sample_at:
                tasks.create_task(self._sample(self._sent))
            if self._sent in self._changes:
                tasks.create_task(self._stage.set_conditions(self._changes[self._sent], wait=False))
            task = tasks.create_task(viewings.watch(entry, self._sent, due) if viewings else self._request(entry, due))
            outstanding.add(task)
            task.add_done_callback(finished)
            self._sent += 1
            self._asked_regions.add(entry.request.region)
            self._on_progress(entry.row + 1)
        while outstanding and not self._stop.is_set():
            await asyncio.wait(outstanding, timeout=0.1)
        if telling:
            telling.cancel()
        if unfinished := outstanding | ({clock} if clock else set()):
            for task in (await asyncio.wait(unfinished, timeout=GRACE_S))[1]:
                task.cancel()

    async def _request(self, departure: Departure, due: float) -> None:
        """At an ordered pace, a viewing's segments follow each other at once."""
        self._leaves(due)
        viewers, (offset_s, row, request, span) = self._workload.viewers, departure
        first, *later = viewers.chunks(row) if viewers else [None]
        answer = await self._client.fetch(request, row, span, first)
        for segment in later if answer.tier != ERROR else ():
            if (await self._client.fetch(request, row, span, segment)).tier == ERROR:
                answer = answer._replace(tier=ERROR)
                break
        if (counted := row - self._workload.warmup) >= 0:
            first_byte_s, last_byte_s = max(0.0, answer.first_byte_at - due), max(0.0, answer.last_byte_at - due)
            self._record.add(counted, answer.tier, offset_s, first_byte_s, last_byte_s, answer.is_delayed)

    def _leaves(self, due: float) -> None:
        self._left += 1
        self._late += (perf_counter() - due) * 1000 > LATE_MS

    async def _tell_of(self, viewings: Viewings) -> None:
        while True:
            await asyncio.sleep(_TELL_OF_VIEWERS_EVERY_S)
            await self._stage.show_viewers(viewings.now())

    async def _drive_clock(self) -> None:
        """One call at a time, always to the latest time: requests never wait for the planner."""
        while self._clock_target is not None:
            time, self._clock_target = self._clock_target, None
            regions, self._asked_regions = sorted(self._asked_regions), set()
            await self._stage.advance(time, wait=False, regions=regions)

    async def _sample(self, counted: int, *, must: bool = False) -> None:
        if (sample := await self._stage.sample(must=must)) is not None:
            self._record.samples[counted] = sample

    def _result(self) -> Result:
        so_far, whole = self._record.first(self._sent), len(self._record.tiers)
        self._stage.complete(so_far)
        result = summarise(self._workload, self._policy, self._workload.scenario.pace, so_far)
        if self._stage.faults and result.status == "complete":
            result.status = "degraded"
        result.warnings = [*self._stage.faults, *self._stage.warnings, *lateness_warning(self._late, self._left), *self._client.warnings()]
        if self._sent < whole:
            result.status = "interrupted"
            result.warnings.append(f"Interrupted after {self._sent:,} of {whole:,} requests.")
        return result


def lateness_warning(late_requests: int, requests: int) -> list[str]:
    if late_requests <= _TOLERATED_LATE_SHARE * requests:
        return []
    return [
        f"The load generator fell behind: {late_requests:,} of {requests:,} requests left more than {LATE_MS:g} ms "
        "late, and their latency includes that wait. Lower --rate or --speedup."
    ]
