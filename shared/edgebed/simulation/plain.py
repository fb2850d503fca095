"""Runs a policy on a workload without sockets."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from edgebed.compiled.choice import for_compiling, is_worth_compiling, is_worth_loading, runs_in_tiers
from edgebed.compiled.machine import CannotCompileError
from edgebed.core.aging_node import any_node
from edgebed.core.director import Director
from edgebed.core.node import NewNode, Node
from edgebed.core.policy_view import Cache
from edgebed.errors import PolicyError
from edgebed.model.events import down_in, under
from edgebed.model.lookups import HIT
from edgebed.plugins.policy import Policy
from edgebed.plugins.spec import parameters_of
from edgebed.results.answers import Answers
from edgebed.results.figures import Result
from edgebed.results.record import Record
from edgebed.results.summary import label_bound, summarise
from edgebed.simulation.compiled_hierarchy import PlannedHierarchy, ProposedHierarchy
from edgebed.simulation.hierarchy import FAILED, Hierarchy
from edgebed.simulation.modelled_answers import modelled_answers
from edgebed.traces.future import Future
from edgebed.traces.pacing import ClockStep
from edgebed.traces.timetable import Change, Purge, Rows, Sample, Timetable
from edgebed.traces.warm_start import stocks_of
from edgebed.traces.workload import Workload


class Simulation:
    def __init__(self, workload: Workload, policy: Policy, *, may_compile: bool = True) -> None:
        self.policy = policy
        self._warnings: list[str] = []
        self._may_wait = may_compile and is_worth_compiling(workload, policy)
        if self._may_wait or (may_compile and is_worth_loading(workload, policy)):
            try:
                self._set_up(*for_compiling(workload, policy), is_in_tiers=runs_in_tiers(workload, policy))
                return
            except (CannotCompileError, PolicyError) as error:
                # A bound compiles the caches below it while it is being built.
                if not isinstance(
                    cause := error.__cause__ if isinstance(error, PolicyError) else error, CannotCompileError
                ):
                    raise
                if self._may_wait:
                    self._warnings.append(f"It ran interpreted, as it cannot be compiled: {cause}")
        self._set_up(workload, lambda site: any_node)

    def _set_up(
        self, workload: Workload, new_node_at: Callable[[str | None], NewNode], *, is_in_tiers: bool = False
    ) -> None:
        self.workload, policy = workload, self.policy
        network = self.network = workload.network()
        future = Future(workload, new_node_at(None))
        if workload.scenario.events and "future" in parameters_of(policy.rule.cls):
            raise PolicyError(f"policy {policy.spec} cannot foresee a scenario's events")
        if policy.readahead_in(network) and "future" in parameters_of(policy.rule.cls):
            raise PolicyError(f"policy {policy.spec} cannot foresee what --readahead will fetch")
        planner = policy.build_planner(network, future)

        def build_node(cache: Cache) -> Node:
            return policy.build_node(network, cache, future, new_node_at(cache.site))

        cadence = policy.cadence
        if not is_in_tiers:
            self.hierarchy = Hierarchy(network, build_node)
        elif cadence == "each-slot":
            self.hierarchy = PlannedHierarchy(network, build_node, policy.spec)
        else:
            self.hierarchy = ProposedHierarchy(network, build_node, policy.spec, planner, may_wait=self._may_wait)
            cadence = "never"  # its own loop says when to plan
        # Only built-in planners run in tiers, where checking their plans would take a tenth of the time.
        self.director: Director | None = None
        if planner is not None:
            self.director = Director(network, planner, policy.spec, checks_plans=not is_in_tiers)
        self.timetable = Timetable.of(workload, cadence)
        self.hops = np.zeros(len(workload), np.int8)
        self.verdicts = np.zeros(len(workload), np.int8) if network.terms or network.topology.siblings else None
        self._record = Record.empty(0)
        self.hierarchy.start_with(stocks_of(workload, network))
        if self.director:
            workload.require_bounded_slots()

    def run(self, on_progress: Callable[[int], None] = lambda done: None) -> Result:
        workload, record = self.workload, self._record
        self.warm_up()
        record.samples[0] = self.hierarchy.sample()
        self._play(workload.warmup, len(workload), on_progress)
        record.samples[len(workload) - workload.warmup] = self.hierarchy.sample()
        if self.verdicts is not None:
            is_answered = self.hops[workload.warmup :] != FAILED
            record.verdicts = np.where(is_answered, self.verdicts[workload.warmup :], np.int8(HIT))
        answers = []
        for phase in workload.phases:
            topology = under(phase.conditions, workload.topology)
            bounds = sorted(workload.warmup + point for point in record.samples if phase.start <= point <= phase.stop)
            answers += [
                modelled_answers(workload, topology, slice(start, stop), self.hops, self.verdicts)
                for start, stop in pairwise(bounds)
            ]
        result = summarise(workload, self.policy.spec, "simulated", record, Answers.joined(answers))
        label_bound(result, workload, self.policy)
        result.warnings += self._warnings
        return result

    def warm_up(self, on_progress: Callable[[int], None] = lambda done: None) -> None:
        """Runs the requests that are not counted."""
        self._play(0, self.workload.warmup, on_progress)
        on_progress(self.workload.warmup)
        self.hierarchy.start_measuring()
        if self.director:
            self.director.start_measuring()

    def _play(self, first: int, last: int, on_progress: Callable[[int], None]) -> None:
        for step in self.timetable.in_order(first, last, self.director.quiet_for if self.director else None):
            match step:
                case Rows(start, stop):
                    self._serve(start, stop)
                case ClockStep(_, time) if self.director:
                    for plans in self.director.advance(time):
                        self.hierarchy.apply(plans)
                case Purge(title=title):
                    self.hierarchy.purge(title)
                case Sample() | Change():
                    self._record.take_sample(step, self.hierarchy.sample())
                    on_progress(self.workload.warmup + step.counted)
                    if isinstance(step, Change):
                        self.hierarchy.set_down(down_in(step.conditions))

    def _serve(self, start: int, stop: int) -> None:
        workload, rows = self.workload, slice(start, stop)
        if isinstance(self.hierarchy, ProposedHierarchy):
            self.hierarchy.play(workload, rows, self.hops[rows])
            return
        if self.director and self.director.takes_arrays:
            heard = workload.heard_rows(start, stop, self.hierarchy.routes.down)
            self.director.observe_all(
                workload.trace.times[heard], workload.trace.titles[heard], workload.regions[heard]
            )
        elif self.director:
            self.director.observe(workload.heard(start, stop, self.hierarchy.routes.down))
        verdicts = None if self.verdicts is None else self.verdicts[rows]
        self.hierarchy.serve_batch(workload.batch(start, stop), self.hops[rows], verdicts)
