import pytest

from edgebed.errors import UserError
from edgebed_cli.deploy.launcher import LocalTestbed
from tests.live import ask, replay
from tests.worlds import EXAMPLE, ROOT, busy_rows, busy_workload, counts, simulated

PLUGINS = f"{ROOT}/tests/plugins.py"
NODES = [
    {"name": "station", "parent": "regional"},
    {"name": "edge-1", "parent": "central"},
    {"name": "regional", "parent": "central"},
    {"name": "central"},
]
WORKLOAD = busy_workload(
    rows=busy_rows(2, count=120), nodes=NODES, pace="ordered", policies=[EXAMPLE, f"{PLUGINS}:LastSlot"]
)


@pytest.fixture(scope="module")
def tree():
    with LocalTestbed(WORKLOAD) as running:
        yield running


@pytest.mark.parametrize(
    "policy",
    ["lru", "hassan", "knapsack", "anticipate:backhaul=0.9", EXAMPLE, f"{PLUGINS}:LastSlot", f"{PLUGINS}:LowIdsFirst"],
)
def test_an_uneven_tree_runs_built_ins_and_plugins_as_the_simulator_does(tree, policy):
    assert counts(replay(tree, WORKLOAD, policy)) == counts(simulated(WORKLOAD, policy).result)


@pytest.mark.parametrize(("name", "message"), [("Raises", "ZeroDivisionError"), ("Greedy", ".*past its capacity")])
def test_a_failing_plugin_stops_the_replay_and_not_the_testbed(tree, name, message):
    with pytest.raises(UserError, match=f"plugins.py:{name}: {message}"):
        replay(tree, WORKLOAD, f"{PLUGINS}:{name}")
    assert ask(tree, "controller", "/healthz")["status"] == "degraded"


def test_a_bound_is_refused(tree):
    with pytest.raises(UserError, match="sees the future"):
        replay(tree, WORKLOAD, "belady")
