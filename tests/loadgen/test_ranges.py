"""Requests for parts of titles, simulated and live."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgebed.simulation import hierarchy
from tests.live import replay, titles_in
from tests.worlds import busy_rows, busy_workload, counts, held, in_parts, simulated, with_spans, workload_of


def test_a_range_counts_its_own_bytes_and_fills_whole_chunks():
    rows = [(0, 0, "a"), (1, 0, "a"), (2, 1, "a"), (3, 0, "a")]
    whole = workload_of(rows, regions=2, title_size=100, chunk_size=10, edge_capacity=100, central_capacity=100)
    run = simulated(with_spans(whole, [(15, 25), (28, 32), (12, 14), (95, -1)]), "lru")
    assert run.hops.tolist() == [2, 0, 1, 2]
    assert (run.result.requested_bytes, run.result.edge_fill_bytes, run.result.origin_bytes) == (21, 50, 40)
    assert (run.result.edge_byte_hit_ratio, run.result.byte_hit_ratio) == (2 / 21, 4 / 21)


def test_a_planner_hears_only_of_requests_that_begin_in_the_first_chunk():
    workload = workload_of([(time, 0, "a") for time in range(3)], title_size=100, chunk_size=10)
    assert [each.time for each in with_spans(workload, [(9, 50), (10, 50), (0, -1)]).heard(0, 3)] == [0, 2]


@given(st.integers(0, 1000), st.sampled_from(["lru", "belady"]))
def test_ranges_in_bulk_equal_ranges_one_by_one(seed, policy):
    workload, results = in_parts(busy_workload(seed, busy_rows(seed, count=120))), []
    with pytest.MonkeyPatch.context() as patch:
        for threshold in (1, 10**9):
            patch.setattr(hierarchy, "BULK_FROM_REQUESTS", threshold)
            results.append(simulated(workload, policy).result)
    assert results[0] == results[1]
    assert 0 < results[0].edge_byte_hit_ratio <= results[0].byte_hit_ratio < 1


@pytest.mark.parametrize("policy", ["lru", "hassan", "anticipate"])
def test_an_ordered_replay_of_ranges_equals_the_simulation(testbed, policy):
    workload = in_parts(busy_workload(rows=busy_rows(5, count=120), pace="ordered"))
    live, expected = replay(testbed, workload, policy), simulated(workload, policy).result
    assert (counts(live), live.edge_byte_hit_ratio) == (counts(expected), expected.edge_byte_hit_ratio)


def test_a_warmup_of_ranges_is_fast_forwarded_to_the_same_contents(testbed):
    workload = in_parts(busy_workload(warmup=0.998))
    live, simulation = replay(testbed, workload, "knapsack"), simulated(workload, "knapsack")
    assert live.errors == 0
    assert all(titles_in(testbed, name) == held(simulation, name) for name in simulation.hierarchy.nodes)
