"""Compiled code gives what interpreted code gives. One worker runs this file, so that each rule compiles once."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import edgebed
from edgebed.compiled.array_structures import ArrayHeap, ArrayRanking
from edgebed.compiled.columns import lay_out
from edgebed.compiled.node import CompiledNode
from edgebed.compiled.packed_catalog import PackedCatalog
from edgebed.errors import PolicyError
from edgebed.eviction.structures import Heap, Ranking
from edgebed.model.catalog import Catalog
from edgebed.placement.anticipate import proposer, reuse_model, sessions
from edgebed.placement.knapsack.solver import solve
from edgebed.placement.selection import ranked, ranked_again
from edgebed.plugins.policy import Policy
from edgebed.simulation import hierarchy
from edgebed.simulation.compiled_hierarchy import PlannedHierarchy, ProposedHierarchy
from edgebed.simulation.plain import Simulation
from edgebed.traces.workload import Workload
from tests.worlds import ROOT, slow, trace_of

# The first have all the structures between them.
RULES = ["lru", "s3-fifo", "gdsf", "lhd", "belady"]
RULES += slow("fifo", "sieve", "arc", "lfu", "w-tinylfu", "slru", "belady-size")
EVENTS = [
    {"node": "central", "at": 0.2, "duration": 0.2, "down": True},
    {"node": "origin", "at": 0.6, "duration": 0.1, "down": True},
]


def with_ranges(trace, random):
    starts = random.integers(0, trace.sizes[trace.titles])
    return replace(trace, starts=starts, stops=starts + random.integers(1, 30, len(trace)))


def with_purges(trace, random):
    rows = np.sort(random.integers(1, len(trace), len(trace) // 10))
    return replace(trace, purges=np.column_stack((rows, trace.titles[rows])))


def workload(seed, requests=500, has_ranges=False, has_purges=False, **settings):
    random = np.random.default_rng(seed)
    sizes = dict(enumerate(random.integers(1, 40, 60).tolist()))
    rows = [(time * 200, time % 7, title) for time, title in enumerate(random.zipf(1.2, requests) % 60)]
    trace = trace_of(rows, sizes=sizes, genres={title: f"g{title % 3}" for title in sizes})
    trace = with_ranges(trace, random) if has_ranges else trace
    trace = with_purges(trace, random) if has_purges else trace
    return Workload.of(edgebed.build_scenario(**{"chunk_size": 8, "regions": 2, "warmup": 0.2} | settings), trace)


def run(load, policy, setting, kind=hierarchy.Hierarchy):
    with patch.dict("os.environ", EDGEBED_COMPILE=setting), patch.object(hierarchy, "BULK_FROM_REQUESTS", 0):
        simulation = Simulation(load, Policy.parse(policy))
        is_compiled = isinstance(simulation.hierarchy.nodes["edge-1"], CompiledNode)
        return simulation.run(), is_compiled and type(simulation.hierarchy) is kind


def require_the_same(load, policy, kind=hierarchy.Hierarchy):
    assert run(load, policy, "always", kind) == (run(load, policy, "never")[0], True)


@pytest.mark.parametrize("rule", RULES)
@settings(max_examples=5, phases=[Phase.generate])
@given(st.integers(0, 999), st.integers(20, 400), st.booleans(), st.sampled_from(["alone", "plans", "outages", "both"]))
def test_a_rule_gives_the_same_result_compiled(rule, seed, capacity, has_ranges, beside):
    if rule.startswith("belady"):
        beside = "alone"
    elif rule != "s3-fifo" and beside in ("plans", "both"):  # a rule that takes plans compiles another loop
        beside = "outages"
    events = EVENTS if beside in ("outages", "both") else []
    load = workload(seed, 200 if rule == "belady-size" else 500, has_ranges, edge_capacity=capacity, events=events)
    require_the_same(load, f"{rule}:preload=popular" if beside in ("plans", "both") else rule)


@pytest.mark.parametrize("policy", ["prefix", "lru:readahead=2"])
def test_pinned_chunks_and_read_ahead_do_too(policy):
    require_the_same(workload(1, has_ranges=True, edge_capacity=150), policy)


@pytest.mark.parametrize("policy", ["hassan", "hassan:flush=true", "hassan:split=false", "knapsack"])
@settings(max_examples=4, phases=[Phase.generate])
@given(st.integers(0, 999), st.integers(60, 400), st.sampled_from([0, 300]), st.integers(1, 3))
def test_a_planner_gives_the_same_result_with_all_tiers_compiled(policy, seed, capacity, central, regions):
    sites = {"edge_capacity": capacity, "central_capacity": central, "regions": regions}
    load = workload(seed, 900, seed % 2, has_purges=policy in ("hassan", "knapsack"), **sites)
    require_the_same(load, policy, PlannedHierarchy)


@pytest.mark.parametrize(
    "options", ["budget=3", "budget=0.8,goal=bytes", *slow("backhaul=0.5,without=seen", "price=0")]
)
@settings(max_examples=2, phases=[Phase.generate])
@given(st.integers(0, 999), st.integers(60, 300), st.sampled_from([0, 400]), st.integers(1, 3))
def test_anticipate_gives_the_same_result_with_its_planner_in_the_loop(options, seed, capacity, central, regions):
    """Users watch in order, several at one moment, and then at random, so that it rests. Its shortlist overflows."""
    random = np.random.default_rng(seed)
    in_order = [(time // 2, time // 9, (time // 9 * 7 + time % 9) % 90) for time in range(600)]
    at_random = [(300 + time * 900, f"u{time // 2}", title) for time, title in enumerate(random.zipf(1.3, 500) % 90)]
    trace = trace_of(
        at_random if seed % 2 else in_order + at_random, sizes=dict(enumerate(random.integers(1, 40, 90).tolist()))
    )
    trace = with_ranges(trace, random) if "bytes" in options else trace
    trace = with_purges(trace, random) if options == "budget=3" else trace
    scenario = edgebed.build_scenario(chunk_size=8, regions=regions, edge_capacity=capacity, central_capacity=central)
    with patch.object(proposer, "SMALLEST_SHORTLIST", 60), patch.object(sessions, "TRIAL_REQUESTS", 200):
        require_the_same(Workload.of(scenario.replace(warmup=0.2), trace), f"anticipate:{options}", ProposedHierarchy)


@settings(max_examples=4, phases=[Phase.generate])
@given(st.integers(0, 999), st.integers(60, 900), st.booleans(), st.sampled_from(["hits", "bytes"]))
def test_anticipate_learns_and_evicts_the_same_compiled(seed, capacity, has_ranges, goal):
    with patch.object(reuse_model, "FEWEST_REMEMBERED", 256), patch.object(reuse_model, "REMEMBERED_PER_HELD", 0):
        require_the_same(workload(seed, 900, has_ranges, edge_capacity=capacity), f"anticipate:budget=0,goal={goal}")


@pytest.mark.parametrize(("raised", "heard"), [(ValueError, PolicyError), (KeyboardInterrupt, KeyboardInterrupt)])
def test_what_is_raised_while_compiled_code_calls_python_ends_the_run(raised, heard):
    with patch.dict("os.environ", EDGEBED_COMPILE="always"):
        node = Simulation(workload(1, edge_capacity=99), Policy.parse("anticipate:budget=0")).hierarchy.nodes["edge-1"]
    with patch("numpy.einsum", side_effect=raised), pytest.raises(heard):
        node.serve_array(np.zeros(100, np.int64))


@given(st.lists(st.integers(0, 9), min_size=1, max_size=90), st.integers(1, 20))
def test_both_rankings_start_with_the_highest_in_order(keys, count):
    keys, chunks = np.array(keys, float), np.random.default_rng(0).permutation(len(keys))
    in_arrays = ArrayRanking()
    lay_out([(in_arrays, *field) for field in in_arrays.by_place.items()], 20, is_dense=False)
    for ranking in (Ranking(), in_arrays):
        ranking.start_with_highest(count, keys.data, chunks.data, len(keys))
        ranking.remove(4.0, 999)
        entries = [(ranking.key_at(place), ranking[place]) for place in range(len(ranking))]
        assert entries == sorted(zip(keys, chunks, strict=True))[-count:]


@given(st.integers(0, 999))
def test_the_compiled_knapsack_search_breaks_ties_as_the_interpreted_one(seed):
    random = np.random.default_rng(seed)
    values, sizes = random.integers(0, 4, 200) * 0.1, random.integers(1, 1000, 200)
    solutions = []
    for setting in ("always", "never"):
        with patch.dict("os.environ", EDGEBED_COMPILE=setting):
            solutions.append(solve(values, sizes, 9000).tolist())
    assert solutions[0] == solutions[1]


def test_lhd_learns_the_same():
    require_the_same(workload(2, 25_000, edge_capacity=900, regions=1, central_capacity=0), "lhd:period=10000")


@given(st.lists(st.tuples(st.sampled_from("ssrl"), st.integers(0, 30), st.integers(0, 9)), min_size=50, max_size=200))
def test_the_array_heap_keeps_the_plain_heaps_order(steps):
    heap, array_heap, held = Heap(), ArrayHeap(), set()
    lay_out([(array_heap, *field) for field in (array_heap.by_chunk | array_heap.by_place).items()], 31, is_dense=False)
    for action, chunk, priority in steps:
        if action == "s":
            heap.set(chunk, priority), array_heap.set(chunk, priority), held.add(chunk)
        elif action == "r" and chunk in held:
            heap.remove(chunk), array_heap.remove(chunk), held.remove(chunk)
        elif held:
            assert (array_heap.lowest(), len(array_heap)) == (heap.lowest(), len(held))


@given(st.lists(st.integers(0, 9) | st.integers(0, 900), min_size=1, max_size=12))
def test_packed_chunks_have_no_gaps_and_keep_their_titles_and_sizes(sizes):
    plain = Catalog(list(map(str, range(len(sizes)))), np.array(sizes), 4)
    packed = PackedCatalog(plain)

    def described(catalog):
        chunks = catalog.chunks_of(range(len(sizes)))
        return [(catalog.title_of(each), catalog.index_of(each), catalog.chunk_bytes(each)) for each in chunks]

    assert described(packed) == described(plain)
    assert sorted(packed.chunks_of(range(len(sizes)))) == list(range(packed.chunk_count))


def test_the_example_plug_in_gets_the_fast_path():
    require_the_same(workload(3, edge_capacity=150), f"{ROOT}/examples/clock.py:Clock")


@pytest.mark.slow
def test_a_plug_in_file_is_still_compiled_when_a_later_process_finds_it_in_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("EDGEBED_COMPILE", "always")
    scenario = "edgebed.build_scenario(trace='synthetic', limit=100)"
    code = f"import sys, edgebed; print(*edgebed.simulate({scenario}, sys.argv[1]).results[0].warnings)"
    command = [sys.executable, "-c", code, f"{ROOT}/examples/clock.py:Clock"]
    assert [subprocess.check_output(command, text=True) for _ in range(2)] == ["\n", "\n"]
    assert list(tmp_path.rglob("*.nbc"))


def test_the_cause_is_found_in_a_report_that_numba_has_coloured():
    from edgebed.compiled.compiler import _cause_in

    report = '\x1b[1m- Resolution failure:\n\x1b[1mno number\x1b[0m\n\x1b[1mFile "a.py", line 7:\x1b[0m'
    assert _cause_in(report) == 'no number (File "a.py", line 7)'


def test_a_rule_that_cannot_be_compiled_runs_interpreted_and_says_why():
    code = (ROOT / "examples" / "clock.py").read_text().replace("= Counts()", "= Counts()\n        self.log = {}")
    Path("logs.py").write_text(
        code.replace("self.referenced[chunk] = 1", "self.log[chunk] = self.referenced[chunk] = 1")
    )
    load = workload(3, edge_capacity=150)
    (result, is_compiled), (expected, _) = run(load, "logs.py:Clock", "always"), run(load, "logs.py:Clock", "never")
    assert (result.edge_hits, is_compiled) == (expected.edge_hits, False)
    assert "Clock.log is no number" in result.warnings[0]


@pytest.mark.parametrize("setting", ["always", "never"])
@pytest.mark.parametrize("moved", [0, 5, 900])
def test_ranking_again_gives_the_order_of_ranking_anew(setting, moved):
    random, titles = np.random.default_rng(moved), np.arange(900)
    values = random.integers(9, size=900)
    before = ranked(values, titles)
    values[random.choice(900, moved)] = random.integers(9, size=moved)
    with patch.dict("os.environ", EDGEBED_COMPILE=setting):
        assert ranked_again(values, before).tolist() == ranked(values, titles).tolist()


def test_without_numba_a_run_goes_on_and_says_so():
    with patch.dict(sys.modules, {"edgebed.compiled.compiler": None}):
        for policy in ("lru", "belady"):
            result, is_compiled = run(workload(4, edge_capacity=99), policy, "always")
            assert (is_compiled, result.warnings[0].startswith("It ran interpreted")) == (False, True)


def test_a_small_run_never_imports_the_compiler():
    policies = ["lru", "hassan", "knapsack", "anticipate:budget=0", "anticipate"]
    simulating = f"edgebed.simulate(edgebed.build_scenario(trace='synthetic', limit=800), {policies})"
    code = f"import sys, edgebed; {simulating}; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_memory_follows_the_chunks_asked_for_in_a_huge_catalogue():
    psutil = pytest.importorskip("psutil")
    trace = trace_of([(time, 1, time % 5 * 9000) for time in range(10)], sizes=dict.fromkeys(range(50_000), 2**31))
    load = Workload.of(edgebed.build_scenario(regions=1, edge_capacity="20GiB"), trace)
    run(workload(0), "lru", "always")
    before = psutil.Process().memory_info().rss
    with patch.dict("os.environ", EDGEBED_COMPILE="always"):
        simulation = Simulation(load, Policy.parse("lru"))
    assert (simulation.run().edge_hits, simulation.workload.catalog.chunk_count) == (5, 50_000 * 2**15)
    assert psutil.Process().memory_info().rss - before < 200 * 2**20
