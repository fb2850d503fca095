import asyncio

import numpy as np
import pytest

from edgebed.errors import UserError
from edgebed.model.scenario import build_scenario
from edgebed.traces.pacing import schedule
from edgebed.traces.workload import Workload
from tests.live import ask, replay, titles_in
from tests.worlds import (
    LIVE_POLICIES,
    busy_rows,
    busy_workload,
    counts,
    held,
    real_data,
    series_rows,
    simulated,
    slow,
    timed,
    workload_of,
)

# To a live cache one eviction rule is like another, and so is one forecaster to the controller.
ALIKE = ["arc", "fifo", "gdsf", "lfu", "sieve", "slru", "w-tinylfu", "boosting", "decay", "last", "same-slot"]


@pytest.mark.parametrize("policy", [*(name for name in LIVE_POLICIES if name not in ALIKE), *slow(*ALIKE)])
def test_an_ordered_replay_equals_the_simulation(testbed, policy):
    workload = busy_workload(rows=busy_rows(5, count=160), pace="ordered")
    live, simulation = replay(testbed, workload, policy), simulated(workload, policy)
    assert counts(live) == counts(simulation.result)
    assert [point.edge_fill_bytes for point in live.timeline] == [p.edge_fill_bytes for p in simulation.result.timeline]
    assert (live.mode, live.latency_kind, live.status, live.warnings) == ("ordered", "measured", "complete", [])
    assert live.edge_hits > 0


@pytest.mark.parametrize("policy", ["s3-fifo", "hassan", "knapsack", "anticipate"])
def test_a_fast_forwarded_warmup_leaves_the_caches_as_the_simulation_does(testbed, policy):
    workload = busy_workload(warmup=0.998)
    live, simulation = replay(testbed, workload, policy), simulated(workload, policy)
    assert (live.requests, live.errors) == (1, 0)
    for name in simulation.hierarchy.nodes:
        assert titles_in(testbed, name) == held(simulation, name)
    assert ask(testbed, "controller", "/stats")["prefetch_used_bytes"] == live.prefetch_used_bytes


@pytest.mark.parametrize("name", ["ml-latest-small", "movietweetings-100k", "ciaodvd", "nasa-http"])
def test_every_real_trace_replays_live(testbed, name):
    scenario = build_scenario(trace=str(real_data(name)), limit=150, title_size="1KiB", pace="ordered")
    workload = Workload.of(scenario)
    assert counts(replay(testbed, workload, "lru")) == counts(simulated(workload, "lru").result)


@pytest.mark.parametrize("pace", ["ordered", "open-loop"])
def test_after_a_replay_the_dashboards_totals_are_those_of_its_result(testbed, pace):
    result = replay(testbed, busy_workload(pace=pace, warmup=0.9), "lru")
    everything, shown = ask(testbed, "controller", "/stats"), ask(testbed, "controller", "/overview")["stats"]
    names = ("requests", "edge_hits", "edge_fill_bytes", "origin_bytes")
    assert [shown[name] for name in names] == [getattr(result, name) for name in names]
    assert everything["origin_bytes"] > shown["origin_bytes"]


def test_open_loop_latency_shows_the_links(testbed):
    result = replay(testbed, busy_workload(rate=100, warmup=0.6), "lru")
    assert (result.mode, result.requests, result.errors) == ("open-loop", 160, 0)
    for tier, delay_ms in {"edge": 5, "central": 20, "origin": 80}.items():
        assert result.latency_by_tier_ms[tier].p50 >= delay_ms - 2


def test_a_generator_that_falls_behind_says_so(testbed):
    result = replay(testbed, busy_workload(rate=10**7, warmup=0), "lru")
    assert any("fell behind" in warning for warning in result.warnings)


def test_requests_leave_at_even_gaps_or_at_the_traces_own():
    times = np.array([100.0, 100.0, 160.0])
    assert schedule(times, build_scenario(rate=4)).tolist() == [0, 0.25, 0.5]
    assert schedule(times, build_scenario(speedup=30)).tolist() == [0, 0, 2]


def test_an_interrupted_replay_keeps_what_it_measured(testbed):
    async def interrupt(stop):
        await asyncio.sleep(1.5)
        stop.set()

    result = replay(testbed, busy_workload(rate=20, warmup=0), "lru", interrupt)
    assert result.status == "interrupted"
    assert result.requests == result.edge_hits + result.central_hits + result.origin_fetches < 400


def test_a_scenario_with_other_caches_is_refused(testbed):
    with pytest.raises(UserError, match="this testbed runs the caches edge-1, edge-2, edge-3, central"):
        replay(testbed, busy_workload(regions=2), "lru")


def test_anticipate_prefetches_between_live_requests_as_it_does_in_the_simulator(testbed):
    sizes = {"title_size": "1..9", "chunk_size": 4, "edge_capacity": 30, "central_capacity": 60}
    workload = workload_of(series_rows(60), regions=3, warmup=0.2, pace="ordered", **sizes)
    live = replay(testbed, workload, "anticipate:budget=2")
    assert counts(live) == counts(simulated(workload, "anticipate:budget=2").result)
    assert live.prefetch_used_bytes > live.requested_bytes / 4


def test_anticipate_sends_its_shares_after_the_same_live_requests_as_end_the_simulators_blocks(testbed):
    workload = busy_workload(rows=busy_rows(2, count=200), warmup=0.4, pace="ordered")
    live = replay(testbed, workload, "anticipate:budget=0")
    assert counts(live) == counts(simulated(workload, "anticipate:budget=0").result)


def test_an_open_loop_replay_measures_its_links_and_agrees_with_the_timed_simulator(testbed):
    links = {"origin": {"delay_ms": 60, "bandwidth": "100kB/s"}}
    workload = busy_workload(rows=busy_rows(2, count=120), links=links, rate=40, warmup=0.5, prefetch_priority="low")
    live, expected = replay(testbed, workload, "hassan:split=false"), timed(workload, "hassan:split=false")
    assert [link.node for link in live.links] == ["edge-1", "edge-2", "edge-3", "central"]
    load = live.links[-1].load
    assert sum(load.miss_bps + load.prefetch_bps) * load.step_s == pytest.approx(8 * live.origin_bytes, rel=1e-3)
    assert live.origin_bytes == pytest.approx(expected.origin_bytes, rel=0.25)
    assert live.last_byte_ms.mean > live.latency_ms.mean
    assert live.errors == 0 < live.delayed_hits
