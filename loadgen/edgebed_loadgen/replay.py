"""Replays a workload under one policy, at either pace."""

import asyncio
from collections.abc import Callable, Iterator
from time import perf_counter

import aiohttp

from edgebed.errors import UserError
from edgebed.model.plan import Request
from edgebed.protocol.messages import MAX_WARMUP_BATCH
from edgebed.results.figures import Record, Result, summarise
from edgebed.traces.workload import Workload
from edgebed_loadgen.client import ContentClient
from edgebed_loadgen.pacing import LATE_MS, lateness_warning, schedule
from edgebed_loadgen.stages.stage import Stage

MAX_OUTSTANDING = 4000
GRACE_S = 3.0  # how long an interrupted replay waits for what is outstanding
_ROWS_AT_ONCE = 2000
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
        self._record = Record.empty(len(workload) - workload.warmup)
        self._sample_at = workload.sample_points
        self._changes = {phase.start: phase.conditions for phase in workload.phases if workload.scenario.events}
        self._sent = self._late = 0
        self._clock_target: float | None = None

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
            await self._sample(self._sent, must=True)
        finally:
            await stage.close()
        return self._result()

    async def _fast_forward(self) -> None:
        warmup = self._workload.warmup
        for start in range(0, warmup, MAX_WARMUP_BATCH):
            if not self._stop.is_set():
                stop = min(start + MAX_WARMUP_BATCH, warmup)
                spans = self._workload.spans(slice(start, stop))
                if not await self._stage.fast_forward(
                    list(self._workload.requests(start, stop)), [] if spans is None else spans.tolist()
                ):
                    await self._in_order(start, stop)
                self._on_progress(stop)

    async def _in_order(self, first: int, last: int) -> None:
        for row, request in self._rows(first, last):
            counted = row - self._workload.warmup
            if counted and counted in self._sample_at:
                await self._sample(counted)
            if counted in self._changes:
                await self._stage.set_conditions(self._changes[counted], wait=True)
            if row in self._pauses:
                await self._stage.advance(request.time, wait=True)
            self._sent += counted >= 0
            await self._request(row, request, perf_counter())
            self._on_progress(row + 1)

    async def _open_loop(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                await self._send_on_schedule(tasks)
        except* UserError as errors:
            raise errors.exceptions[0] from None

    async def _send_on_schedule(self, tasks: asyncio.TaskGroup) -> None:
        workload = self._workload
        offsets = schedule(workload.trace.times[workload.warmup :], workload.scenario)
        outstanding: set[asyncio.Task[None]] = set()
        clock: asyncio.Task[None] | None = None
        room = asyncio.Semaphore(MAX_OUTSTANDING)

        def finished(task: asyncio.Task[None]) -> None:
            outstanding.remove(task)
            room.release()

        start = perf_counter()
        for row, request in self._rows(workload.warmup, len(workload)):
            due = start + offsets.item(self._sent)
            if self._sent % _BURST == 0:
                await asyncio.sleep(0)
            while (wait_s := due - perf_counter()) > 0 and not self._stop.is_set():
                await asyncio.sleep(min(max(wait_s, 0.001), 0.1))
            await room.acquire()
            if self._stop.is_set():
                break
            if self._sent and self._sent in self._sample_at:
                tasks.create_task(self._sample(self._sent))
            if self._sent in self._changes:
                tasks.create_task(self._stage.set_conditions(self._changes[self._sent], wait=False))
            if row in self._pauses:
                self._clock_target = request.time
                if clock is None or clock.done():
                    clock = tasks.create_task(self._drive_clock())
            task = tasks.create_task(self._request(row, request, due))
            outstanding.add(task)
            task.add_done_callback(finished)
            self._sent += 1
            self._on_progress(row + 1)
        while outstanding and not self._stop.is_set():
            await asyncio.wait(outstanding, timeout=0.1)
        if unfinished := outstanding | ({clock} if clock else set()):
            for task in (await asyncio.wait(unfinished, timeout=GRACE_S))[1]:
                task.cancel()

    def _rows(self, first: int, last: int) -> Iterator[tuple[int, Request]]:
        for start in range(first, last, _ROWS_AT_ONCE):
            for numbered in enumerate(self._workload.requests(start, min(start + _ROWS_AT_ONCE, last)), start):
                if self._stop.is_set():
                    return
                yield numbered

    async def _request(self, row: int, request: Request, due: float) -> None:
        self._late += (perf_counter() - due) * 1000 > LATE_MS
        spans = self._workload.spans(slice(row, row + 1))
        tier, arrived = await self._client.fetch(request, row, None if spans is None else spans[0].tolist())
        if (counted := row - self._workload.warmup) >= 0:
            self._record.tiers[counted] = tier
            self._record.latency_ms[counted] = max(0.0, arrived - due) * 1000

    async def _drive_clock(self) -> None:
        """One call at a time, always to the latest time: requests never wait for the planner."""
        while self._clock_target is not None:
            time, self._clock_target = self._clock_target, None
            await self._stage.advance(time, wait=False)

    async def _sample(self, counted: int, *, must: bool = False) -> None:
        if (sample := await self._stage.sample(must=must)) is not None:
            self._record.samples[counted] = sample

    def _result(self) -> Result:
        record, whole = self._record, len(self._record.tiers)
        so_far = Record(record.tiers[: self._sent], record.latency_ms[: self._sent], record.samples)
        self._stage.complete(so_far)
        result = summarise(self._workload, self._policy, self._workload.scenario.pace, so_far)
        result.warnings = [*self._stage.warnings, *lateness_warning(self._late, self._sent), *self._client.warnings()]
        if self._sent < whole:
            result.status = "interrupted"
            result.warnings.append(f"Interrupted after {self._sent:,} of {whole:,} requests.")
        return result
