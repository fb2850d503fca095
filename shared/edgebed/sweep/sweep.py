"""Lays out a sweep's cells, runs those that are not stored, and gathers the statistics."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise, product

from edgebed.compiled.choice import is_worth_compiling
from edgebed.errors import UserError, suggestion
from edgebed.model.scenario import Scenario
from edgebed.plugins.policy import Policy
from edgebed.results.figures import Result
from edgebed.results.file import Comparison, Document, Failure, Summary
from edgebed.sweep.capacities import WHOLE_CURVE, hit_ratio_in, least_capacity, spelled_out, targets_table
from edgebed.sweep.cells import Cell, CellStore
from edgebed.sweep.fingerprint import fingerprint
from edgebed.sweep.statistics import summarise_cells
from edgebed.sweep.workers import Task, on_cluster, on_cores
from edgebed.traces.datasets import cache_folder
from edgebed.traces.load import depends_on_seed, trace_for
from edgebed.traces.trace import Trace
from edgebed.traces.workload import Workload
from edgebed.units import counted

DEFAULT_SEEDS = 3
Rows = tuple[int, int]


class Sweep:
    def __init__(
        self,
        scenario: Scenario,
        policies: Sequence[Policy],
        trace: Trace | None = None,
        *,
        capacities: Sequence[str | int] = (),
        seeds: int | Sequence[int] | None = None,
        slices: int | Sequence[Rows] | None = None,
        baseline: str | None = None,
        target_hits: str | float | None = None,
    ) -> None:
        """`seeds` is a list, or a count from the scenario's seed. `slices` is a count of equal parts, or row ranges."""
        policies = list({policy.spec: policy for policy in policies}.values())
        specs = [policy.spec for policy in policies]
        self._baseline = baseline or specs[0]
        if self._baseline not in specs:
            raise UserError(f"the baseline {baseline} is not among the policies; {suggestion(self._baseline, specs)}")
        seeds = (1 if slices else DEFAULT_SEEDS) if seeds is None else seeds
        self._seeds = list(
            dict.fromkeys(range(scenario.seed, scenario.seed + seeds) if isinstance(seeds, int) else seeds)
        )
        if not self._seeds:
            raise UserError("a sweep needs at least one seed")
        self._target_hits = None if target_hits is None else hit_ratio_in(target_hits)
        listed = dict.fromkeys(spelled_out(capacities or [WHOLE_CURVE] * (target_hits is not None)))
        at_capacities = [scenario.replace(edge_capacity=capacity) for capacity in listed] or [scenario]
        self._capacities = [each.edge_capacity for each in at_capacities]
        self._workload = Workload.of(scenario, trace)
        traces = {
            seed: trace_for(scenario.replace(seed=seed))
            if trace is None and depends_on_seed(scenario)
            else self._workload.whole
            for seed in self._seeds
        }
        self._rows = self._slices(slices)
        self._specs = specs
        parts: list[tuple[int | None, Rows | None]] = [*enumerate(self._rows, 1)] or [(None, None)]
        self._tasks: list[Task] = [
            (number, Cell(each.replace(seed=seed), policy, rows, part), traces[seed])
            for number, (each, policy, seed, (part, rows)) in enumerate(
                product(at_capacities, policies, self._seeds, parts)
            )
        ]
        shortest = min(self._rows, key=lambda rows: rows[1] - rows[0], default=None)
        each_cell = self._workload.part(*shortest) if shortest else self._workload
        self._is_compiled = not scenario.is_timed and all(
            policy.planner is None and policy.rule.is_built_in and is_worth_compiling(each_cell, policy)
            for policy in policies
        )
        self._fingerprints = {policy.spec: fingerprint(policy) for policy in policies}

    def __len__(self) -> int:
        return len(self._tasks)

    def run(
        self,
        *,
        jobs: int | None = None,
        cluster: str | None = None,
        reuse: bool = True,
        on_progress: Callable[[int], None] = lambda done: None,
    ) -> Document:
        outcomes_of = partial(self._outcomes, jobs=jobs, cluster=cluster, reuse=reuse)
        document = self._document(*outcomes_of(self._tasks, on_progress))

        def run_at(policy: str, capacity: str) -> Summary:
            alike = [
                task for task in self._tasks[: len(self) // len(self._capacities)] if task[1].policy.spec == policy
            ]
            tasks = [(n, replace(c, scenario=c.scenario.replace(edge_capacity=capacity)), t) for n, c, t in alike]
            outcomes = outcomes_of(tasks, lambda done: None)[0].values()
            for failure in (each for each in outcomes if isinstance(each, str)):
                raise UserError(failure)
            return summarise_cells([each for each in outcomes if isinstance(each, Result)], policy)[0][0]

        if self._target_hits is not None and (comparison := document.comparison) and not comparison.failures:
            for policy in self._specs:
                curve, sample = (
                    [each for each in comparison.summary if each.policy == policy],
                    document.scenario.sample_share,
                )
                comparison.targets.append(least_capacity(self._target_hits, curve, partial(run_at, policy), sample))
            document.tables.append(targets_table(comparison.targets))
        return document

    def _outcomes(
        self,
        tasks: list[Task],
        on_progress: Callable[[int], None],
        *,
        jobs: int | None,
        cluster: str | None,
        reuse: bool,
    ) -> tuple[dict[int, Result | str], int]:
        """And how many of them had finished before."""
        store = CellStore(cache_folder() / "cells")
        keys = {
            number: cell.key(trace, known)
            for number, cell, trace in tasks
            if (known := self._fingerprints[cell.policy.spec])
        }
        outcomes: dict[int, Result | str] = {n: kept for n, key in keys.items() if reuse and (kept := store.get(key))}
        reused = len(outcomes)
        on_progress(reused)
        if waiting := [task for task in tasks if task[0] not in outcomes]:
            for number, outcome in (
                on_cluster(waiting, cluster) if cluster else on_cores(waiting, jobs, in_threads=self._is_compiled)
            ):
                outcomes[number] = outcome
                if isinstance(outcome, Result) and number in keys:
                    store.put(keys[number], outcome)
                on_progress(len(outcomes))
        return outcomes, reused

    def _slices(self, slices: int | Sequence[Rows] | None) -> list[Rows]:
        rows = len(self._workload)
        if not isinstance(slices, int):
            return list(slices or ())
        if not 1 <= slices <= rows:
            raise UserError(f"slices: {slices} must be between 1 and the {rows:,} requests")
        return list(pairwise(rows * part // slices for part in range(slices + 1)))

    def _document(self, outcomes: dict[int, Result | str], reused: int) -> Document:
        results, failures = [], []
        for number, cell, _ in self._tasks:
            if isinstance(outcome := outcomes[number], Result):
                results.append(outcome)
            else:
                place = {"edge_capacity": cell.scenario.edge_capacity, "seed": cell.scenario.seed, "slice": cell.slice}
                failures.append(Failure.model_validate({"policy": cell.policy.spec, "message": outcome, **place}))
        summary, anova = summarise_cells(results, self._baseline)
        document = Document.of(self._workload, results, self._specs)
        repetitions = counted(len(self._seeds), "seed") + (
            f" × {counted(len(self._rows), 'time slice')}" if self._rows else ""
        )
        document.heading = f"{self._workload.trace.name}: {len(self._workload):,} requests, {repetitions}"
        document.comparison = Comparison(
            capacities=self._capacities,
            seeds=self._seeds,
            slices=self._rows,
            baseline=self._baseline,
            reused_cells=reused,
            summary=summary,
            anova=anova,
            failures=failures,
        )
        return document
