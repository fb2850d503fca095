"""Runs a policy on a workload in virtual time, as an open-loop replay would run it."""

from collections.abc import Callable, Iterator
from functools import partial

from edgebed.core.director import Director, Round, planning_rows
from edgebed.model.plan import Request
from edgebed.plugins.policy import Policy
from edgebed.results.figures import Record, Result, label_bound, summarise
from edgebed.simulation.plain import Simulation
from edgebed.simulation.timed_caches import Download, TimedCaches
from edgebed.simulation.timed_viewing import Viewing
from edgebed.simulation.virtual_clock import VirtualClock
from edgebed.traces.pacing import Departure, timetable
from edgebed.traces.workload import Workload
from edgebed.units import parse_duration


def simulation_of(workload: Workload, policy: Policy) -> "Simulation | TimedSimulation":
    """The simulator that the scenario asks for."""
    return (TimedSimulation if workload.scenario.is_timed else Simulation)(workload, policy)


class TimedSimulation:
    def __init__(self, workload: Workload, policy: Policy) -> None:
        self.workload, self.policy = workload, policy
        self._plain = Simulation(workload, policy, may_compile=False)
        self._clock = VirtualClock()
        self.record = Record.timed(workload)

    def run(self, on_progress: Callable[[int], None] = lambda done: None) -> Result:
        workload, scenario, plain, record, clock = (
            self.workload,
            self.workload.scenario,
            self._plain,
            self.record,
            self._clock,
        )
        plain.warm_up(on_progress)
        record.samples[0] = plain.hierarchy.sample()
        caches = TimedCaches(
            plain.hierarchy, plain.network, clock, prefetches_yield=scenario.prefetch_priority == "low"
        )
        controller = plain.director and _Controller(
            plain.director, caches, clock, parse_duration(scenario.controller_delay)
        )
        pauses = planning_rows(workload.trace.times, scenario.slot_s, self.policy.cadence)
        samples, changes = workload.sample_points - {0}, {phase.start: phase.conditions for phase in workload.phases}
        caches.set_conditions(changes.pop(0))
        if plain.director:
            for plans in plain.director.advance(workload.trace.times.item(workload.warmup)):
                caches.apply(plans)
                clock.run_until(0)
        for entry in timetable(workload, pauses):
            clock.run_until(entry.offset_s)
            if not isinstance(entry, Departure):
                assert controller is not None
                controller.advance(entry.time)
                continue
            _, row, request, span = entry
            if (counted := row - workload.warmup) in samples:
                record.samples[counted] = plain.hierarchy.sample()
                if counted in changes:
                    caches.set_conditions(changes[counted])
                    clock.run_until(entry.offset_s)
                on_progress(row)
            edge = caches.edges[request.region]
            if controller and not edge.is_down and workload.catalog.opens(span):
                controller.log.append(request)
            if workload.viewers is not None:
                Viewing(entry, workload.viewers, edge, record, counted)
                continue
            chunks, link = workload.catalog.chunks(request.title, span), caches.client_links[request.region]
            Download(edge, link, chunks, span, partial(self._record, counted, entry.offset_s))
        clock.run_out()
        record.samples[len(record.tiers)] = plain.hierarchy.sample()
        record.link_loads = {name: link.load for name, link in caches.links.items()}
        result = summarise(workload, self.policy.spec, "timed", record)
        label_bound(result, workload, self.policy)
        return result

    def _record(self, counted: int, left_at: float, download: Download) -> None:
        first_byte_s = (download.first_byte_at or left_at) - left_at
        self.record.add(counted, download.tier, left_at, first_byte_s, self._clock.now - left_at, download.is_delayed)


class _Controller:
    """As the live one: a step at a time, always to the latest time. Each round of plans takes the delay."""

    def __init__(self, director: Director, caches: TimedCaches, clock: VirtualClock, delay_s: float) -> None:
        self.log: list[Request] = []
        self._director, self._caches, self._clock, self._delay_s = director, caches, clock, delay_s
        self._target: float | None = None
        self._rounds: Iterator[Round] | None = None

    def advance(self, time: float) -> None:
        self._target = time
        if self._rounds is None:
            self._rounds = iter(())
            self._clock.call_last_at(self._clock.now, self._go_on, [])

    def _go_on(self, plans: Round) -> None:
        if plans:
            self._caches.apply(plans)
            self._clock.call_last_at(self._clock.now, self._go_on, [])
            return
        following = next(self._rounds or iter(()), None)
        if following is None and self._target is not None:
            target, self._target = self._target, None
            due = [request for request in self.log if request.time < target]
            del self.log[: len(due)]
            self._rounds = self._director.catch_up(due, target)
            following = next(self._rounds, [])
        if following is None:
            self._rounds = None
        else:
            self._clock.call_last_at(self._clock.now + self._delay_s, self._go_on, following)
