"""An edgebed testbed as the target of a replay."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from time import monotonic

from pydantic import BaseModel

from edgebed.core.director import planning_rows
from edgebed.core.node import Stock
from edgebed.errors import PolicyError, UserError
from edgebed.model.catalog import Span
from edgebed.model.counters import Counters
from edgebed.model.events import Conditions
from edgebed.model.link_load import LinkLoad
from edgebed.model.plan import Request
from edgebed.protocol.messages import Advance, NodeConditions, Purging, RunStarted, StockMessage, Stocks, Warmup
from edgebed.protocol.stats import ControllerStats, LinkLoads, ViewersNow
from edgebed.results.record import Record
from edgebed.traces.workload import Workload
from edgebed_loadgen.targets.control import Control, ControllerUnavailable

_TOLERATED_SHORTAGE = 0.1  # of a replay's time; past this it shows in the 95th percentile
_SHORTEST_SHORTAGE_S = 1.0


class Testbed:
    def __init__(self, control: Control) -> None:
        self.edge_urls: list[str] = []
        self.warnings: dict[str, None] = {}
        self.faults: dict[str, None] = {}
        self._control = control
        self._short_of_cpu: list[tuple[float, dict[str, float]]] = []
        """At the first sample and the latest: the time, and each service's seconds so far."""

    async def open(self, workload: Workload, policy: str) -> list[int]:
        spec = workload.run_spec(policy, emulate_links=workload.scenario.pace == "open-loop")
        self._scenario = workload.scenario
        started = RunStarted.model_validate(await self._control.call("PUT", "/run", spec))
        self.edge_urls = [node.url for node in await self._control.nodes() if node.role == "edge"]
        self._first = self._stats = await self._control.stats()
        for node in self._first.nodes.values():
            if node.unfit_store:
                await self.close()
                raise UserError(f"{node.name}: {node.unfit_store}")
        return planning_rows(workload.trace.times, workload.scenario.slot_s, started.cadence)

    async def fast_forward(
        self,
        requests: list[Request],
        spans: Sequence[Span] = (),
        viewings: Sequence[list[int]] = (),
        passes: Sequence[bool] = (),
        purges: Sequence[tuple[int, int]] = (),
        entries: Sequence[int] = (),
    ) -> bool:
        await self._control.call(
            "POST",
            "/run/warmup",
            Warmup.model_construct(
                requests=requests,
                spans=list(map(tuple, spans)),
                viewings=viewings,
                passes=list(passes),
                purges=list(purges),
                entries=list(entries),
            ),
        )
        return True

    async def start_with(self, stocks: Mapping[str, Stock]) -> None:
        caches = {name: StockMessage.of(stock) for name, stock in stocks.items()}
        await self._control.call("POST", "/run/stock", Stocks(caches=caches))

    async def purge(self, title_id: str) -> None:
        try:
            await self._control.call("POST", "/purge", Purging(title=title_id))
        except ControllerUnavailable:
            self.faults["Some purges did not reach every cache."] = None

    async def start_measuring(self) -> None:
        await self._tell("POST", "/run/measure")
        self._short_of_cpu = []

    async def advance(self, time: float, *, wait: bool, regions: list[int] | None = None) -> None:
        await self._tell("POST", "/slots/advance", Advance(time=time, wait=wait, regions=regions))

    async def set_conditions(self, conditions: Conditions, *, wait: bool) -> None:
        await self._tell("PUT", "/conditions", NodeConditions(nodes=conditions, wait=wait))

    async def show_viewers(self, viewers: ViewersNow) -> None:
        with suppress(ControllerUnavailable):
            await self._control.call("PUT", "/run/viewers", viewers)

    async def drain(self) -> dict[str, LinkLoad]:
        with suppress(ControllerUnavailable):
            return LinkLoads.model_validate(await self._control.call("POST", "/run/drain")).links
        return {}

    async def sample(self, *, must: bool) -> dict[str, Counters] | None:
        try:
            self._stats = self._checked(await self._control.stats())
        except ControllerUnavailable:
            if not must:
                return None
            self.faults["The controller was down at an end of the replay, so byte counts are incomplete."] = None
        return {name: node.counters + node.coming for name, node in self._stats.nodes.items()}

    def complete(self, record: Record) -> None:
        """The nodes count everything. Where time is measured, a lack of CPU is to be said."""
        if self._scenario.pace == "ordered" or not self._short_of_cpu:
            return
        (start, before), (end, after) = self._short_of_cpu[0], self._short_of_cpu[-1]
        tolerated_s = max(_TOLERATED_SHORTAGE * (end - start), _SHORTEST_SHORTAGE_S)
        if short := [name for name in after if after[name] - before[name] > tolerated_s]:
            self.warnings[
                f"Short of CPU: {', '.join(short)}. These figures measure the machine too; lower --rate or --speedup."
            ] = None

    async def close(self) -> None:
        with suppress(UserError):
            if (await self._control.stats()).run == self._first.run:
                await self._control.call("DELETE", "/run")

    async def _tell(self, method: str, path: str, body: BaseModel | None = None) -> None:
        try:
            await self._control.call(method, path, body)
        except ControllerUnavailable:
            self.faults["The controller could not be reached for a while, so plans came late or not at all."] = None

    def _checked(self, stats: ControllerStats) -> ControllerStats:
        if stats.policy_fault:
            raise PolicyError(stats.policy_fault)
        if stats.run != self._first.run:
            raise UserError("another replay has taken over this testbed; it runs one at a time")
        if stats.policy != self._first.policy:
            self.faults[f"The policy was switched to {stats.policy} during the replay."] = None
        if stats.lost_log_entries:
            self.faults["The controller fell behind, and the planner missed some requests."] = None
        shortages = {name: node.short_of_cpu_s for name, node in stats.nodes.items()} | {
            "controller": stats.short_of_cpu_s
        }
        self._short_of_cpu[1:] = [(monotonic(), shortages)]
        for name, node in stats.nodes.items():
            if node.role == "balancer":  # a replay goes straight to the servers
                continue
            if node.health == "busy":
                notes = self.faults if self._scenario.pace == "ordered" else self.warnings
                notes[f"{name} was too busy to answer the controller in time: it was short of CPU."] = None
            if (node.problem or "").startswith("going around") and not self._scenario.events:
                self.faults[f"{name} was {node.problem}, which did not answer it in time."] = None
            before = self._stats.nodes[name]
            if node.health in ("starting", "down"):
                self.faults[f"{name} was down during the replay."] = None
            if node.health == "degraded" or node.recoveries > before.recoveries:
                self.faults[f"{name} was degraded during the replay."] = None
            if node.counters.refused_writes:
                self.faults[f"{name}'s Redis ran out of memory, and refused to store some chunks."] = None
            if node.epoch != before.epoch:
                self.faults[f"{name} restarted, so its last byte counts before that are missing."] = None
        return stats
