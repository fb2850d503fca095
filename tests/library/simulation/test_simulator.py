import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgebed.model.plan import Plan
from edgebed.model.scenario import build_scenario
from edgebed.simulation import hierarchy
from edgebed.traces.load import load_trace
from edgebed.traces.workload import Workload
from tests.worlds import HOUR, busy_workload, held, real_data, scripted, simulated, slow, workload_of


def test_lru_keeps_what_was_used_and_fifo_what_came_last():
    workload = workload_of([(time, 1, title) for time, title in enumerate("abac")], edge_capacity=2)
    assert held(simulated(workload, "lru")) == {"a", "c"}
    assert held(simulated(workload, "fifo")) == {"b", "c"}


def test_a_miss_leaves_a_copy_at_every_tier():
    rows = [(0, 0, "a"), (1, 1, "a"), (2, 1, "a")]
    result = simulated(workload_of(rows, regions=2, title_size=10, edge_capacity=10, central_capacity=10), "lru").result
    assert (result.origin_fetches, result.central_hits, result.edge_hits) == (1, 1, 1)
    assert (result.requested_bytes, result.edge_fill_bytes, result.origin_bytes) == (30, 20, 10)
    assert {tier: latency.p50 for tier, latency in result.latency_by_tier_ms.items()} == {
        "edge": 5,
        "central": 20,
        "origin": 80,
    }


def test_bandwidth_adds_the_first_chunks_time_on_the_link():
    links = {"client": {"delay_ms": 0}, "edge": {"delay_ms": 0}, "origin": {"delay_ms": 10, "bandwidth": "1MB/s"}}
    workload = workload_of([(0, 1, "a")], title_size=9000, chunk_size=4000, links=links)
    assert simulated(workload, "lru").result.latency_ms.mean == 14


def test_a_title_larger_than_the_cache_displaces_nothing():
    rows = [(0, 1, "small"), (1, 1, "large"), (2, 1, "small")]
    run = simulated(workload_of(rows, sizes={"small": 4, "large": 11}, chunk_size=2, edge_capacity=10), "lru")
    assert held(run) == {"small"}
    assert run.result.edge_hits == 1


def test_requests_count_by_their_first_chunk_and_bytes_by_all():
    planner = scripted({0: {"edge-1": Plan([0], "first")}})
    result = simulated(workload_of([(0, 1, "a")], title_size=10, chunk_size=4, edge_capacity=4), planner).result
    assert (result.edge_hit_ratio, result.edge_byte_hit_ratio, result.edge_traffic_ratio) == (1, 0.4, 1)


def test_every_boundary_passes_and_only_the_difference_is_charged():
    planner = scripted({1: {"edge-1": [0, 1]}, 2: {"edge-1": [1, 2]}, 3: {"edge-1": [1, 2]}})
    result = simulated(workload_of([(0, 1, "z"), (5 * HOUR, 1, "c")], titles="ab", edge_capacity=2), planner).result
    assert planner.slots_seen == [0, 1, 2, 3, 4, 5]
    assert (result.prefetch_bytes, result.prefetch_used_bytes, result.edge_fill_bytes, result.origin_bytes) == (
        3,
        1,
        4,
        4,
    )


def test_a_prefetch_is_served_by_the_parent_without_changing_it():
    rows = [(0, 1, "a"), (1, 1, "b"), (2, 1, "c"), (HOUR, 1, "e")]
    planner = scripted({1: {"edge-1": [0]}, 0: None})
    run = simulated(workload_of(rows, titles="d", edge_capacity=1, central_capacity=3), planner)
    assert (run.result.central_hits, run.result.origin_bytes, run.result.edge_fill_bytes) == (0, 4, 5)
    assert held(run, "central") == {"b", "c", "e"}


def test_upper_tiers_apply_their_plan_first():
    planner = scripted({0: {"edge-1": [0], "central": [0]}})
    result = simulated(workload_of([(0, 1, "a")], edge_capacity=1, central_capacity=1), planner).result
    assert (result.prefetch_bytes, result.origin_bytes) == (2, 1)


def test_a_prefetch_during_warmup_is_neither_charged_nor_credited():
    rows = [(0, 1, "b"), (1, 1, "a"), (HOUR, 1, "c")]
    planner = scripted({0: {"edge-1": [0, 1]}, 1: {"edge-1": [2]}})
    result = simulated(workload_of(rows, edge_capacity=2, warmup=0.34), planner).result
    assert (result.requests, result.edge_hits, result.prefetch_bytes, result.prefetch_used_bytes) == (2, 2, 1, 1)


def test_a_prefetch_caused_at_one_time_helps_only_later_requests():
    class FetchesB:
        def observe(self, request):
            pass

        def plan(self, slot):
            return None

        def react(self, now):
            return {"edge-1": [1]}

    rows = [(0, 1, "a"), (0, 1, "b"), (1, 1, "b")]
    assert simulated(workload_of(rows, edge_capacity=1), FetchesB).hops.tolist() == [2, 2, 0]


@given(st.integers(0, 1000))
def test_serving_in_bulk_equals_serving_one_by_one(seed):
    workload, results = busy_workload(seed), []
    with pytest.MonkeyPatch.context() as patch:
        for threshold in (1, 10**9):
            patch.setattr(hierarchy, "BULK_FROM_REQUESTS", threshold)
            results.append(simulated(workload, "lru").result)
    assert results[0] == results[1]


@pytest.mark.parametrize("name", ["ml-100k", *slow("ml-latest-small", "movietweetings-100k")])
def test_the_reference_hit_counts_are_met(name):
    trace = load_trace(real_data(name))
    with real_data("reference-hits.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["trace"] == name]
    assert rows
    for row in rows:
        capacities = {key: row[key] for key in ("edge_capacity", "central_capacity")}
        scenario = build_scenario(regions=3, region_by="user-mod", title_size="1KiB", warmup=0.3, **capacities)
        result = simulated(Workload.of(scenario, trace), row["policy"]).result
        tolerance = 0 if row["policy"] in ("lru", "fifo", "belady") else result.requests / 100
        assert (result.requests, result.central_hits) == (int(row["requests"]), int(row["central_hits"])), row
        assert abs(result.edge_hits - int(row["edge_hits"])) <= tolerance, row
