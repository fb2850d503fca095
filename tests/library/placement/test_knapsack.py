import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

from edgebed.placement.knapsack.solver import solve
from tests.worlds import HOUR, held, simulated, workload_of


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.integers(1, 40), st.sampled_from(["random", "counts", "correlated", "equal sizes"]))
def test_the_solver_finds_the_value_that_milp_finds(seed, count, kind):
    random = np.random.default_rng(seed)
    sizes = np.full(count, 7) if kind == "equal sizes" else random.integers(1, 300, count)
    values = {"counts": random.integers(0, 4, count), "correlated": sizes + 30}.get(kind, random.random(count) * 100)
    values, capacity = values.astype(float), int(sizes.sum() * random.random())
    chosen = solve(values, sizes, capacity)
    fits = LinearConstraint(sizes[None], ub=capacity)
    best = milp(-values, constraints=fits, integrality=np.ones(count), bounds=Bounds(0, 1), options={"mip_rel_gap": 0})
    assert len(set(chosen)) == len(chosen)
    assert sizes[chosen].sum() <= capacity
    assert values[chosen].sum() == pytest.approx(values @ best.x.round())


def after(first_slot, second_slot, **settings):
    """Requests are (user, title). The second slot ends with a title that no cache can hold."""
    rows = [(0, *request) for request in first_slot] + [(HOUR, *request) for request in (*second_slot, (0, "huge"))]
    return simulated(workload_of(rows, sizes={"huge": 10**6} | settings.pop("sizes", {}), **settings), "knapsack")


def test_an_edge_takes_the_best_set_where_greed_would_not():
    requests = [(0, title) for title in "a" * 7 + "b" * 5 + "c" * 5]
    assert held(after(requests, [], sizes={"a": 6, "b": 5, "c": 5}, edge_capacity=10)) == {"b", "c"}


def test_central_sums_a_title_over_the_regions_that_left_it_out():
    first = [(0, title) for title in "a" * 9 + "x" * 2 + "y" * 3] + [(1, title) for title in "b" * 9 + "x" * 2 + "a"]
    run = after(first, [], regions=2, edge_capacity=1, central_capacity=1)
    assert [held(run, name) for name in ("edge-1", "edge-2", "central")] == [{"a"}, {"b"}, {"x"}]


@pytest.mark.parametrize(("misses", "kept"), [(1, "b"), (2, "b"), (3, "new")])
def test_a_miss_enters_central_only_if_worth_more_than_what_it_displaces(misses, kept):
    run = after([(0, title) for title in "aaaaabb"], [(0, "new")] * misses, edge_capacity=1, central_capacity=1)
    assert (held(run), held(run, "central")) == ({"a"}, {kept})


def test_a_central_forecaster_counts_requests_that_edges_would_have_served():
    first = [(0, 0, title) for title in "a" * 5 + "x" * 2] + [(0, 1, title) for title in "b" * 4 + "a"]
    workload = workload_of([*first, (HOUR, 0, "a")], regions=2, edge_capacity=1, central_capacity=1)
    assert [held(simulated(workload, f"knapsack:central={flag}"), "central") for flag in (False, True)] == [
        {"x"},
        {"a"},
    ]
