import pytest

from edgebed.errors import UserError
from edgebed.model.scenario import build_scenario
from edgebed.model.topology import Topology
from edgebed.scenario_file import load_scenario
from tests.worlds import HOUR, held, simulated, workload_of

CHAIN = [
    {"name": "top", "capacity": 1, "delay_ms": 100},
    {"name": "station", "parent": "middle", "capacity": 1, "delay_ms": 1},
    {"name": "middle", "parent": "top", "capacity": 2, "delay_ms": 10},
]


def test_any_cache_above_the_edge_is_a_central_hit_at_its_own_distance():
    result = simulated(workload_of([(0, 1, title) for title in "abaa"], nodes=CHAIN), "lru").result
    assert (result.origin_fetches, result.central_hits, result.edge_hits) == (2, 1, 1)
    assert [result.latency_by_tier_ms[tier].p50 for tier in ("edge", "central", "origin")] == [5, 6, 116]


@pytest.mark.parametrize("policy", ["knapsack", "most-popular"])
def test_planners_fill_a_tree_from_the_leaves_up(policy):
    rows = [(0, 1, title) for title in "e" + "d" * 2 + "c" * 3 + "b" * 4 + "a" * 5] + [(HOUR, 1, "a")]
    run = simulated(workload_of(rows, nodes=CHAIN), policy)
    assert [held(run, name) for name in ("station", "middle", "top")] == [{"a"}, {"b", "c"}, {"d"}]


def test_a_capacity_flag_overrides_that_tier_of_the_tree():
    scenario = load_scenario("three-tier").replace(edge_capacity=7)
    assert [site.capacity_bytes for site in Topology.of(scenario, 1000).sites] == [7, 7, 7, 7, 30, 30, 80]


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ([{"name": "a", "parent": "centrl"}, {"name": "central"}], "did you mean central"),
        ([{"name": "a", "parent": "b"}, {"name": "b", "parent": "a"}], "form a loop"),
        ([{"name": "a"}, {"name": "a"}], "the name a is taken"),
        ([{"name": "Bad Name"}], "nodes.0.name"),
    ],
)
def test_a_broken_tree_is_refused(nodes, message):
    with pytest.raises(UserError, match=message):
        build_scenario(nodes=nodes)
