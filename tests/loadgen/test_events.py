import pytest

from edgebed.errors import UserError
from edgebed.model.scenario import build_scenario
from tests.live import get, replay
from tests.worlds import HOUR, busy_rows, busy_workload, counts, simulated, workload_of

EVERY_KIND = [
    {"node": "central", "at": 0.1, "duration": 0.2, "down": True},
    {"node": "edge-2", "at": 0.4, "duration": 0.2, "down": True},
    {"node": "origin", "at": 0.5, "duration": 0.3, "down": True},
]


def phases(event, titles="ab" * 6):
    rows = [(HOUR * step, 1, title) for step, title in enumerate(titles)]
    workload = workload_of(rows, edge_capacity=1, central_capacity=2, events=[{"at": "4h", "duration": "4h"} | event])
    result = simulated(workload, "lru").result
    return [(phase.conditions, phase.hit_ratio, phase.errors, phase.latency_ms.p50) for phase in result.phases[1:]]


def test_while_central_is_down_requests_go_the_whole_way_and_then_it_serves_again():
    assert phases({"node": "central", "down": True}) == [("central down", 0, 0, 80), ("normal", 1, 0, 20)]


def test_while_an_edge_is_down_its_regions_requests_fail():
    assert phases({"node": "edge-1", "down": True})[0][:3] == ("edge-1 down", 0, 4)


def test_while_the_origin_is_down_only_what_no_cache_holds_fails():
    assert phases({"node": "origin", "down": True}, "ababbbzzzzzz")[0][:3] == ("origin down", 0.5, 2)


def test_a_slower_link_changes_latency_and_no_hit():
    assert phases({"node": "edge-1", "delay_ms": 300}) == [("edge-1 slow", 1, 0, 305), ("normal", 1, 0, 20)]


@pytest.mark.parametrize(
    ("event", "message"),
    [({"node": "centrl", "down": True}, "did you mean central"), ({"node": "central"}, "needs down")],
)
def test_a_bad_event_is_refused(event, message):
    with pytest.raises(UserError, match=message):
        build_scenario(events=[{"at": 0.5} | event])


@pytest.mark.parametrize("policy", ["lru", "knapsack"])
def test_outages_give_the_same_counts_live_as_in_the_simulator(testbed, policy):
    workload = busy_workload(rows=busy_rows(1, count=240), events=EVERY_KIND, pace="ordered")
    live = replay(testbed, workload, policy)
    assert counts(live) == counts(simulated(workload, policy).result)
    assert live.errors > 0 == live.phases[-1].errors


def test_a_slower_link_shows_in_measured_latency_and_ends_with_the_replay(testbed):
    events = [{"node": "central", "at": 0.5, "delay_ms": 400}, {"node": "edge-1", "at": 0.99, "down": True}]
    before, during, _ = replay(
        testbed, busy_workload(edge_capacity=0, warmup=0.7, rate=60, events=events), "lru"
    ).phases
    assert during.latency_ms.p50 > max(400, before.latency_ms.p50)
    assert get(testbed, "edge-1", 1).status_code == 200
