"""The other generators, as the first one sees them."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from time import perf_counter
from typing import Any

from edgebed.errors import UserError
from edgebed.protocol.relay import LEADER
from edgebed.protocol.stats import ViewersNow
from edgebed.results.record import Record
from edgebed.traces.pacing import Departure
from edgebed.traces.workload import Workload
from edgebed_loadgen.generators.channel import Channel
from edgebed_loadgen.generators.messages import Order, Progress, digest_of
from edgebed_loadgen.targets.control import Control

_NOTICE_S = 1.0  # between the order to start and the start; several round trips to anywhere
_LOOK_EVERY_S = 0.2


class Followers:
    """With one generator there are none, and nothing here waits."""

    def __init__(self, workload: Workload, channel: Channel | None = None) -> None:
        self._workload, self._channel = workload, channel
        self._latest: dict[int, Progress] = {}
        self._numbers = range(LEADER + 1, workload.scenario.generators + 1)
        self._lost: dict[int, str] = {}
        self._turn = 0
        self._record = Record.empty(0)
        self._has_news = asyncio.Event()

    @classmethod
    @asynccontextmanager
    async def gathered(cls, workload: Workload, control: Control, within_s: float) -> AsyncIterator["Followers"]:
        """Waits until all have the same workload, and dismisses them afterwards."""
        if workload.scenario.generators == 1:
            yield cls(workload)
            return
        followers = cls(workload, channel := Channel(control, LEADER))
        await channel.join(within_s, workload.scenario.model_dump(mode="json"))
        listening = asyncio.create_task(channel.listen(followers._take))
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(followers._until(lambda number: number in followers._latest), within_s)
            followers._require_ready(within_s)
            yield followers
        finally:
            await followers._tell_all(Order(kind="dismiss"))
            listening.cancel()

    async def prepare(self, edge_urls: list[str], record: Record) -> None:
        """Begins a policy's turn. What the others measure goes into the record."""
        self._turn, self._record, self._lost = self._turn + 1, record, {}
        await self._tell_all(Order(kind="prepare", turn=self._turn, edge_urls=edge_urls))
        await self._until(lambda number: self._latest[number].turn == self._turn)

    async def have_sent(self, departure: Departure) -> None:
        """At an ordered pace: returns once the region's generator has had the answer."""
        owner = self._workload.scenario.generator_of(departure.request.region)
        if self._channel and owner not in self._lost:
            await self._channel.send(owner, Order(kind="send", row=departure.row))
            await self._until(lambda number: number != owner or self._latest[number].sent_row == departure.row)

    async def start(self) -> float:
        """When all begin their schedule, by this process's clock."""
        if self._channel is None:
            return perf_counter()
        await self._channel.set_clock()
        start = perf_counter() + _NOTICE_S
        await self._tell_all(Order(kind="start", start_at=self._channel.shared_time(start)))
        return start

    async def finish(self, stop: asyncio.Event) -> None:
        await self._until(lambda number: self._latest[number].is_over or stop.is_set())
        if stop.is_set():
            await self._tell_all(Order(kind="stop"))
            await self._until(lambda number: self._latest[number].is_over)

    def viewers_with(self, own: ViewersNow) -> ViewersNow:
        everyone = [own, *(each.viewers for each in self._latest.values() if not each.is_over)]
        return ViewersNow(**{state: sum(getattr(each, state) for each in everyone) for state in dict(own)})

    def faults(self) -> list[str]:
        lacking = "The requests that it did not report count as errors."
        return [f"{self._name(number)} was lost: {why}. {lacking}" for number, why in self._lost.items()]

    def warnings_with(self, own: list[str]) -> list[str]:
        everyone = {LEADER: own} | {
            n: each.warnings for n, each in sorted(self._latest.items()) if each.turn == self._turn
        }
        return [f"{self._name(n)}: {text}" for n, texts in everyone.items() for text in texts] if self._channel else own

    def _name(self, number: int) -> str:
        scenario, edges = self._workload.scenario, self._workload.topology.edges
        own = [edge.name for region, edge in enumerate(edges) if scenario.generator_of(region) == number]
        served = f"{own[0]} to {own[-1]}" if len(own) > 1 else "".join(own)
        return f"Generator {number} ({served})"

    def _require_ready(self, within_s: float) -> None:
        for number in self._numbers:
            if (ready := self._latest.get(number)) is None:
                problem = f"did not come in {within_s:g} s; start it with edgebed replay --generator {number}"
                raise UserError(f"generator {number} {problem}")
            if ready.problem or ready.workload != digest_of(self._workload):
                raise UserError(f"generator {number}: {ready.problem or 'its trace or settings are not the same'}")

    def _take(self, message: dict[str, Any]) -> None:
        progress, record = Progress.model_validate(message), self._record
        if progress.turn == self._turn and progress.number in self._numbers and progress.number not in self._lost:
            self._latest[progress.number] = progress
            for outcome in progress.outcomes:
                record.add(*outcome)
            if record.playback:
                for viewed in progress.viewed:
                    record.playback.take(viewed)
            record.duration_s = max(record.duration_s, progress.duration_s)
            if progress.problem:
                self._lost[progress.number] = progress.problem
            self._has_news.set()

    async def _until(self, is_there: Callable[[int], bool]) -> None:
        """Waits until that holds of every follower that is not lost."""
        while self._channel and (awaited := [n for n in self._numbers if n not in self._lost and not is_there(n)]):
            self._has_news.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._has_news.wait(), _LOOK_EVERY_S)
            self._lost |= {n: self._channel.problem or "it fell silent" for n in awaited if self._channel.is_gone(n)}

    async def _tell_all(self, order: Order) -> None:
        if self._channel:
            for number in list(self._latest):
                await self._channel.send(number, order)
