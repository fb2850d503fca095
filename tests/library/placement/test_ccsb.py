import numpy as np
import pytest

import edgebed
from edgebed.plugins.policy import Policy
from edgebed.traces.generated.paper_worlds import ccsb_world
from edgebed.traces.workload import Workload
from tests.worlds import HOUR, held, real_data, simulated, workload_of

SCENARIO = edgebed.load_scenario("ccsb")
WORLD = Workload.of(SCENARIO, ccsb_world(0, zipf=True, slots=150))


def test_without_exploration_a_cell_holds_the_most_valuable_titles():
    rows = [(0, 1, title) for title in "aaabbc"] + [(HOUR, 1, "c")]
    assert held(simulated(workload_of(rows, edge_capacity=2), "ccsb:epsilon=0")) == {"a", "b"}


@pytest.mark.parametrize("epsilon", [0.25, 1])
def test_each_place_explores_with_chance_epsilon(epsilon):
    network = workload_of([(0, 1, 0)], titles=range(100), edge_capacity=20).network()
    planner, explored = Policy.parse(f"pmac:epsilon={epsilon}").build_planner(network), []
    for number in range(100):
        for title in range(20):
            planner.observe(edgebed.Request(number * HOUR, "1", title, 0))
        titles = planner.plan(edgebed.Slot(number + 1, 0, 0))["edge-1"]
        assert titles[: sum(title < 20 for title in titles)] == [title for title in range(20) if title in titles]
        explored.append(sum(title >= 20 for title in titles) / len(titles))
    assert np.mean(explored) == pytest.approx(epsilon, abs=0.03)


def test_in_its_own_world_knowing_more_offloads_more():
    hits = [
        simulated(WORLD, name).result.edge_hit_ratio for name in ("random-placement", "pmac", "ccsb", "ccsb-oracle")
    ]
    assert hits == sorted(hits)
    assert hits[0] == pytest.approx(0.2, abs=0.015)


def test_the_worlds_users_move_between_cells():
    assert set(WORLD.regions[WORLD.trace.users == 0]) == set(range(5))


def test_a_social_file_gives_ties_among_the_traces_users(tmp_path):
    (tmp_path / "t.csv").write_text("time,user,title\n1,7,a\n2,8,a\n")
    (tmp_path / "ties.csv").write_text("7;8;4\n8;7;2,0\n7;99;1\n")
    trace = edgebed.load_trace("t.csv", social="ties.csv")
    assert trace.ties == [("7", "8", 1), ("8", "7", 0.5)]
    assert trace.notes == ("ties.csv: left out 1 tie(s) of users who make no request.",)
    assert trace.sha256 != edgebed.load_trace("t.csv").sha256


def test_ciaodvds_real_graph_is_read():
    folder = real_data("ciaodvd")
    scenario = edgebed.build_scenario(trace=str(folder), social=str(folder / "trusts.txt"), slot="7d", limit=3000)
    assert len(Workload.of(scenario).audience.ties) > 10_000
    assert edgebed.simulate(scenario, "ccsb").results[0].prefetch_used_bytes > 0


def test_a_trace_without_users_is_refused_in_plain_words():
    with pytest.raises(edgebed.PolicyError, match="ccsb needs users"):
        simulated(workload_of([(0, None, "a")]), "ccsb")
