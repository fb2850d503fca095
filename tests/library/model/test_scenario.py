import json

import pytest

from edgebed.errors import UserError
from edgebed.model.scenario import Scenario, build_scenario
from edgebed.model.topology import Topology
from edgebed.scenario_file import built_in_scenarios, load_scenario, scenario_toml
from edgebed.traces.files.text import MAX_LINE_LENGTH
from edgebed.traces.workload import Workload
from tests.live import edgebed, edgebed_json
from tests.worlds import DAY, trace_of, workload_of


def test_the_default_is_three_edges_at_two_percent_under_a_central_cache_of_five_thirds():
    sites = Topology.of(Scenario(), 3000).sites
    assert [(site.name, site.parent, site.capacity_bytes) for site in sites] == [
        ("edge-1", "central", 60),
        ("edge-2", "central", 60),
        ("edge-3", "central", 60),
        ("central", "origin", 100),
    ]


@pytest.mark.parametrize("name", built_in_scenarios())
def test_a_shipped_scenario_survives_being_written_and_read(name, tmp_path):
    scenario = load_scenario(name)
    (tmp_path / "again.toml").write_text(scenario_toml(scenario))
    assert load_scenario(tmp_path / "again.toml").model_dump() == scenario.model_dump()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('seed = 1\nedge_capacty = "2%"', "s.toml, line 2: edge_capacty: unknown setting; did you mean edge_capacity?"),
        ('slot = "soon"', "s.toml, line 1: slot: 'soon' is not a duration"),
        ("regions = 0", "regions: input should be greater than or equal to 1, not 0"),
        ("format = 2", "reads scenario format 1, not 2"),
        ("slot = 1h", "line 1.*put text in quotes"),
        ("[links.edge]\ndelay_ms = -1", "line 2: links.edge.delay_ms"),
        ("rate = 5\nspeedup = 2", "rate or speedup, not both"),
        ('[redis]\nedge-9 = "redis://x"', "unknown cache edge-9"),
    ],
)
def test_a_bad_scenario_file_gets_one_message_that_names_the_place(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(UserError, match=message):
        load_scenario("s.toml")


def test_paths_in_a_scenario_file_are_relative_to_it(tmp_path):
    (tmp_path / "lab").mkdir()
    for name in ("t.csv", "mine.py"):
        (tmp_path / "lab" / name).touch()
    (tmp_path / "lab" / "s.toml").write_text('trace = "t.csv"\npolicies = ["knapsack:forecast=mine.py:F", "mine.py:G"]')
    scenario = load_scenario("lab/s.toml")
    assert scenario.trace == "lab/t.csv"
    assert scenario.policies == ("knapsack:forecast=lab/mine.py:F", "lab/mine.py:G")


def test_a_results_file_repeats_its_run_only_on_the_same_trace(tmp_path):
    first = workload_of([(0, 1, "a")], seed=7)
    (tmp_path / "r.json").write_text(json.dumps({"format": 1, "scenario": first.scenario.model_dump(), "results": []}))
    again = load_scenario("r.json")
    assert Workload.of(again, first.trace).scenario.model_dump() == first.scenario.model_dump()
    with pytest.raises(UserError, match="checksum differs"):
        Workload.of(again, trace_of([(0, 1, "b")]))


@pytest.mark.usefixtures("own_cache")
@pytest.mark.parametrize("command", [["simulate"], ["compare", "--jobs=1", "--seeds=2"]])
def test_results_on_one_long_line_repeat_their_run_and_give_a_report(command, tmp_path):
    policies = [f"--policy={name}" for name in ("lru", "fifo", "lfu", "arc", "sieve")]
    written = edgebed(*command, "--trace=synthetic", "--limit=500", *policies, "--json").stdout
    assert len(written.splitlines()[0]) > MAX_LINE_LENGTH
    (tmp_path / "r.json").write_text(written)
    again = edgebed_json(*command, "--scenario=r.json")
    assert [each["edge_hits"] for each in again["results"]] == [
        each["edge_hits"] for each in json.loads(written)["results"]
    ]
    assert edgebed("report", "r.json").returncode == 0


def test_a_scenario_with_a_long_line_survives_being_written_and_read(tmp_path):
    scenario = build_scenario(columns={"title": "x" * 2 * MAX_LINE_LENGTH})
    (tmp_path / "s.toml").write_text(scenario_toml(scenario))
    assert load_scenario("s.toml").model_dump() == scenario.model_dump()


def test_redis_urls_stay_out_of_results_and_survive_a_change():
    scenario = build_scenario(redis={"central": "redis://:secret@cache"}).replace(seed=2)
    assert scenario.redis == {"central": "redis://:secret@cache"}
    assert "secret" not in scenario.model_dump_json()


def test_warmup_and_limit_count_rows_in_time():
    rows = [(day * DAY, 1, day) for day in range(100)]
    assert workload_of(rows, warmup=0.29).warmup == 29
    assert workload_of(rows, warmup="7d").warmup == 7
    limited = workload_of(rows, warmup=0.5, limit=11)
    assert (len(limited), limited.warmup, len(limited.catalog)) == (11, 5, 100)
    with pytest.raises(UserError, match="leaves nothing to count"):
        workload_of(rows, warmup="200d")


def test_a_titles_size_follows_from_its_id_and_the_seed_alone():
    def size_of_b(titles, seed):
        catalog = workload_of([(0, 1, "b")], titles=titles, title_size="1KiB..1MiB", seed=seed).catalog
        return catalog.sizes[catalog.numbers["b"]]

    assert size_of_b("", 1) == size_of_b("axyz", 1) != size_of_b("", 2)
