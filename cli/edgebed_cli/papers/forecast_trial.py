"""Runs the knapsack planner under one forecaster, and scores each forecast against what then happened."""

from dataclasses import dataclass, field, replace
from functools import wraps
from time import process_time
from typing import Any

import numpy as np

from edgebed.model.catalog import Floats
from edgebed.model.plan import Slot
from edgebed.placement.selection import ranked
from edgebed.plugins.policy import Policy
from edgebed.results.figures import Result
from edgebed.simulation.plain import Simulation
from edgebed.traces.workload import Workload

TOP_K = 10


@dataclass
class Trial:
    result: Result
    planning_cpu_s: float
    forecaster_cpu_s: list[float]
    """The edges' in order, then any above them."""
    scores: dict[str, list[float]] = field(default_factory=dict)
    """By measure, one value for each region and counted slot that had requests."""


def run_trial(workload: Workload, spec: str) -> Trial:
    policy = Policy.parse(spec)
    assert policy.planner is not None
    assert policy.forecaster is not None
    planners: list[_Watch] = []
    forecasters: list[_Watch] = []
    watched = replace(
        policy,
        planner=replace(policy.planner, cls=_watched(policy.planner.cls, "plan", planners)),
        forecaster=replace(policy.forecaster, cls=_watched(policy.forecaster.cls, "forecast", forecasters)),
    )
    trial = Trial(Simulation(workload, watched).run(), planners[0].cpu_s, [each.cpu_s for each in forecasters])
    for region in range(len(workload.topology.edges)):
        _score(trial.scores, workload, region, forecasters[region].answers)
    return trial


def thesis_accuracy(forecast: Floats, counts: Floats) -> float:
    """Keras's "accuracy" for one output: the share of labels equal to 1 if the forecast is above 0.5, else to 0.

    The thesis's examples are the pairs of title and day that had a request, so its labels are never 0.
    """
    asked = counts > 0
    return float(np.mean(counts[asked] == (forecast[asked] > 0.5)))


@dataclass
class _Watch:
    cpu_s: float = 0.0
    answers: dict[int, Any] = field(default_factory=dict)


def _watched(cls: type, method_name: str, watches: list[_Watch]) -> type:
    """A subclass that times one method and keeps the arrays that it returns, by slot."""

    @wraps(cls.__init__)  # type: ignore[misc]
    def start(self: Any, **arguments: Any) -> None:
        cls.__init__(self, **arguments)  # type: ignore[misc]
        self.watch = _Watch()
        watches.append(self.watch)

    def call(self: Any, slot: Slot) -> Any:
        started = process_time()
        answer = getattr(cls, method_name)(self, slot)
        self.watch.cpu_s += process_time() - started
        if isinstance(answer, np.ndarray):
            self.watch.answers[slot.number] = answer.astype(np.float32)
        return answer

    return type(cls.__name__, (cls,), {"__init__": start, method_name: call})


def _score(scores: dict[str, list[float]], workload: Workload, region: int, forecasts: dict[int, Floats]) -> None:
    slots = (workload.trace.times // workload.scenario.slot_s).astype(np.int64)
    is_counted = (workload.regions == region) & (slots > slots[workload.warmup])
    made_at = np.array(list(forecasts))
    for number in np.unique(slots[is_counted & (slots >= made_at.min(initial=slots[-1] + 1))]):
        titles = workload.trace.titles[is_counted & (slots == number)]
        counts = np.bincount(titles, minlength=len(workload.catalog)).astype(np.float64)
        forecast = forecasts[made_at[made_at <= number][-1]]
        # Any title that ties with the tenth most requested is as right as it.
        is_top = counts >= max(1, np.sort(counts)[-min(TOP_K, len(counts))])
        measures = {
            "absolute": np.abs(forecast - counts).mean(),
            "squared": ((forecast - counts) ** 2).mean(),
            "overlap": is_top[ranked(forecast)[:TOP_K]].sum() / min(TOP_K, is_top.sum()),
            "accuracy": thesis_accuracy(forecast, counts),
            "constant": thesis_accuracy(np.ones(len(counts)), counts),
        }
        for name, value in measures.items():
            scores.setdefault(name, []).append(float(value))
