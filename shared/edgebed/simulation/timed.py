"""Runs a policy on a workload in virtual time, as an open-loop replay would run it."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

from edgebed.core.director import Director, Round
from edgebed.model.plan import Request
from edgebed.plugins.policy import Policy
from edgebed.results.figures import Result
from edgebed.results.record import Record
from edgebed.results.summary import label_bound, summarise
from edgebed.simulation.plain import Simulation
from edgebed.simulation.timed_caches import TimedCaches
from edgebed.simulation.timed_download import Download
from edgebed.simulation.timed_viewing import Viewing
from edgebed.simulation.virtual_clock import VirtualClock
from edgebed.traces.pacing import ClockStep, Departure
from edgebed.traces.timetable import Change, Mark, Purge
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
        workload, scenario, plain, clock = self.workload, self.workload.scenario, self._plain, self._clock
        plain.warm_up(on_progress)
        caches = TimedCaches(
            plain.hierarchy, plain.network, clock, prefetches_yield=scenario.prefetch_priority == "low"
        )
        self.record.samples[0] = caches.sample()
        delay_s = parse_duration(scenario.controller_delay)
        controller = _Controller(plain.director, caches, clock, delay_s) if plain.director else None
        for opening in plain.timetable.opening():
            if not isinstance(opening, ClockStep):
                self._reach(opening, caches)
            elif plain.director:
                # The first request waits for these plans to arrive, though not for their fills.
                for plans in plain.director.advance(opening.time):
                    caches.apply(plans)
                    clock.run_until(0)
        for entry in chain(plain.timetable.on_schedule(), plain.timetable.closing()):
            clock.run_until(entry.offset_s)
            if isinstance(entry, Departure):
                self._send(entry, caches, controller)
            elif not isinstance(entry, ClockStep):
                self._reach(entry, caches)
                on_progress(workload.warmup + entry.counted)
            elif controller:
                controller.advance(entry.time)
        clock.run_out()
        self.record.samples[len(self.record.tiers)] = caches.sample()
        self.record.link_loads = {name: link.load for name, link in caches.links.items()}
        result = summarise(workload, self.policy.spec, "timed", self.record)
        label_bound(result, workload, self.policy)
        return result

    def _reach(self, mark: Mark, caches: TimedCaches) -> None:
        if isinstance(mark, Purge):
            self._plain.hierarchy.purge(mark.title)
            return
        self.record.take_sample(mark, caches.sample())
        if isinstance(mark, Change):
            caches.set_conditions(mark.conditions)

    def _send(self, departure: Departure, caches: TimedCaches, controller: "_Controller | None") -> None:
        workload, (offset_s, row, request, span) = self.workload, departure
        edge, counted = caches.edges[workload.entries.item(row)], row - workload.warmup
        manner = workload.manner(row)
        if controller and not edge.is_down and not manner and workload.opens(row, span):
            controller.log.append(request)
        if workload.viewers is not None:
            Viewing(departure, workload.viewers, edge, self.record, counted, manner)
            return
        chunks, link = workload.catalog.chunks(request.title, span), caches.client_links[request.region]
        Download(edge, link, chunks, span, partial(self._record, counted, offset_s), request.time, manner)

    def _record(self, counted: int, left_at: float, download: Download) -> None:
        first_byte_s = (download.first_byte_at or left_at) - left_at
        last_byte_s = self._clock.now - left_at
        self.record.add(
            counted, download.tier, left_at, first_byte_s, last_byte_s, download.is_delayed, download.verdict
        )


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
