"""Replays a workload under one policy, at either pace."""

import asyncio
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from time import perf_counter

import aiohttp

from edgebed.aliases import released_names
from edgebed.errors import UserError
from edgebed.model.catalog import ChunkId
from edgebed.protocol.messages import MAX_WARMUP_BATCH
from edgebed.results.figures import Result
from edgebed.results.summary import summarise
from edgebed.traces.pacing import ClockStep, Departure, departures
from edgebed.traces.timetable import Change, Entry, Mark, Purge, Rows, Sample, Timetable
from edgebed.traces.warm_start import stocks_of
from edgebed.traces.workload import Workload
from edgebed_loadgen.generators.leader import Followers
from edgebed_loadgen.sending import GRACE_S, Sender
from edgebed_loadgen.targets.target import Target

_SEGMENTS_AT_ONCE = 10**6  # of a warm-up, which keeps a message within the controller's limit
_TELL_OF_VIEWERS_EVERY_S = 1.0

__getattr__ = released_names(__name__)


class Replay:
    def __init__(
        self,
        workload: Workload,
        policy: str,
        session: aiohttp.ClientSession,
        target: Target,
        *,
        stop: asyncio.Event | None = None,
        on_progress: Callable[[int], None] = lambda done: None,
        followers: Followers | None = None,
    ) -> None:
        """Setting `stop` ends the replay early, with a result for the requests so far."""
        if followers is None and workload.scenario.generators > 1:
            raise UserError("a replay with several generators needs its followers")
        self._workload, self._policy = workload, policy
        self._session, self._target, self._followers = session, target, followers or Followers(workload)
        self._stop = stop or asyncio.Event()
        self._on_progress = on_progress
        self._sent = 0
        self._changing = asyncio.Lock()
        self._clock: asyncio.Task[None] | None = None
        self._clock_target: float | None = None
        self._asked_regions: set[int] = set()

    async def run(self) -> Result:
        workload, target = self._workload, self._target
        self._timetable = Timetable(workload, await target.open(workload, self._policy))
        self._sender = Sender(workload, self._session, target.edge_urls, self._stop)
        self._record = self._sender.record
        try:
            await self._followers.prepare(target.edge_urls, self._record)
            if workload.trace.logged_hits is not None and (stocks := stocks_of(workload, workload.network())):
                await target.start_with(stocks)
            is_ordered = workload.scenario.pace == "ordered"
            await (self._in_order(0, workload.warmup) if is_ordered else self._fast_forward())
            await target.start_measuring()
            await self._sample(Sample(0, 0), must=True)
            await (self._in_order(workload.warmup, len(workload)) if is_ordered else self._open_loop())
            if not is_ordered and not self._stop.is_set():
                self._record.link_loads = await target.drain()
            await self._sample(Sample(0, self._sent), must=True)
        finally:
            await target.close()
        return self._result()

    async def _fast_forward(self) -> None:
        workload, start = self._workload, 0
        while start < workload.warmup and not self._stop.is_set():
            stop = min(start + MAX_WARMUP_BATCH, workload.warmup)
            if viewings := self._first_viewings(start, stop):
                stop = start + len(viewings)
            part, spans = workload.trace.rows(start, stop), workload.spans(slice(start, stop))
            if not await self._target.fast_forward(
                list(workload.requests(start, stop)),
                [] if spans is None else spans.tolist(),
                viewings,
                [] if part.passes is None else part.passes.tolist(),
                [(place, title) for place, title in part.purges.tolist()],
                workload.entries[start:stop].tolist(),
            ):
                await self._in_order(start, stop)
            self._on_progress(start := stop)

    def _first_viewings(self, start: int, stop: int) -> list[list[ChunkId]]:
        """The segments of as many of these rows as fit a message; nothing if there are no viewers."""
        if not (viewers := self._workload.viewers):
            return []
        viewings, segments = [], 0
        for row in range(start, stop):
            viewings.append(list(viewers.chunks(row)))
            segments += len(viewings[-1])
            if segments > _SEGMENTS_AT_ONCE:
                break
        return viewings

    async def _in_order(self, first: int, last: int) -> None:
        for step in self._timetable.in_order(first, last):
            if self._stop.is_set():
                return
            if isinstance(step, Rows):
                await self._send_in_order(step)
            else:
                await self._tell_target(step, wait=True)

    async def _send_in_order(self, rows: Rows) -> None:
        for departure in departures(self._workload, *rows):
            if self._stop.is_set():
                return
            self._sent += departure.row >= self._workload.warmup
            if departure.request.region in self._sender.regions:
                await self._sender.send(departure, perf_counter())
            else:
                await self._followers.have_sent(departure)
            self._on_progress(departure.row + 1)

    async def _tell_target(self, step: ClockStep | Mark, *, wait: bool) -> None:
        if isinstance(step, Purge):
            await self._target.purge(self._workload.catalog.ids[step.title])
            return
        if isinstance(step, ClockStep):
            await self._target.advance(step.time, wait=wait)
            return
        await self._sample(step)
        if isinstance(step, Change):
            await self._target.set_conditions(step.conditions, wait=wait)

    async def _open_loop(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                await self._send_on_schedule(tasks)
        except* UserError as errors:
            raise errors.exceptions[0] from None

    async def _send_on_schedule(self, tasks: asyncio.TaskGroup) -> None:
        for step in self._timetable.opening():
            await self._tell_target(step, wait=False)
        start = await self._followers.start()
        alongside = [tasks.create_task(self._tell_of_viewers()), tasks.create_task(self._change_later(start))]
        await self._sender.on_schedule(self._timetable.on_schedule(), start, tasks, partial(self._on_due, tasks))
        await self._followers.finish(self._stop)
        for task in alongside:
            task.cancel()
        if self._clock and (await asyncio.wait([self._clock], timeout=GRACE_S))[1]:
            self._clock.cancel()

    def _on_due(self, tasks: asyncio.TaskGroup, entry: Entry) -> None:
        """For every generator's requests, so that one clock serves them all."""
        if isinstance(entry, Departure):
            self._sent += 1
            self._asked_regions.add(entry.request.region)
            self._on_progress(entry.row + 1)
        elif isinstance(entry, ClockStep):
            self._clock_target = entry.time
            if self._clock is None or self._clock.done():
                self._clock = tasks.create_task(self._drive_clock())
        else:
            tasks.create_task(self._in_turn(entry))

    async def _change_later(self, start: float) -> None:
        """The replay does not wait for these."""
        for change in self._timetable.closing():
            await asyncio.sleep(start + change.offset_s - perf_counter())
            await self._in_turn(change)

    async def _in_turn(self, mark: Mark) -> None:
        """A change must not overtake the one before it."""
        async with self._changing if isinstance(mark, Change) else nullcontext():
            await self._tell_target(mark, wait=False)

    async def _tell_of_viewers(self) -> None:
        while self._sender.viewings:
            await asyncio.sleep(_TELL_OF_VIEWERS_EVERY_S)
            await self._target.show_viewers(self._followers.viewers_with(self._sender.viewings.now()))

    async def _drive_clock(self) -> None:
        """One call at a time, always to the latest time: requests never wait for the planner."""
        while self._clock_target is not None:
            time, self._clock_target = self._clock_target, None
            regions, self._asked_regions = sorted(self._asked_regions), set()
            await self._target.advance(time, wait=False, regions=regions)

    async def _sample(self, mark: Sample | Change, *, must: bool = False) -> None:
        if (counters := await self._target.sample(must=must)) is not None:
            self._record.take_sample(mark, counters)

    def _result(self) -> Result:
        so_far, whole = self._record.first(self._sent), len(self._record.tiers)
        self._target.complete(so_far)
        result = summarise(self._workload, self._policy, self._workload.scenario.pace, so_far)
        faults = [*self._target.faults, *self._followers.faults()]
        if faults and result.status == "complete":
            result.status = "degraded"
        result.warnings += [*faults, *self._target.warnings, *self._followers.warnings_with(self._sender.warnings())]
        if self._sent < whole:
            result.status = "interrupted"
            result.warnings.append(f"Interrupted after {self._sent:,} of {whole:,} requests.")
        return result
