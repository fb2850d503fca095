import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgebed.errors import UserError
from edgebed.model.plan import Plan
from tests.worlds import EXAMPLE, HOUR, POLICIES, scripted, simulated, timed, viewing_workload, workload_of

FILM = {"viewers": True, "ladder": "8,16", "segment": "1s", "video_length": "10s", "watch": "all", "speedup": 1}


def places(simulation):
    catalog = simulation.workload.catalog
    return {
        (catalog.ids[catalog.title_of(each)], *catalog.place_of(each))
        for each in simulation.hierarchy.nodes["edge-1"].held
    }


@pytest.mark.parametrize("policy", [*POLICIES, EXAMPLE])
@settings(max_examples=2)
@given(st.integers(0, 10**6), st.sampled_from(["throughput", "bola", "fixed:1"]), st.sampled_from([0, 2]))
def test_every_policy_works_on_videos(policy, seed, abr, readahead):
    links = {"origin": {"delay_ms": 60, "bandwidth": "1Mbit/s"}}
    workload = viewing_workload(
        seed, abr=abr, readahead=readahead * (not policy.startswith("belady")), links=links, rate=10
    )
    result = timed(workload, policy)
    assert (
        result.playback.viewings
        == result.requests
        == result.edge_hits + result.central_hits + result.origin_fetches
        == 90
    )
    assert 0 <= result.edge_byte_hit_ratio <= result.byte_hit_ratio <= 1
    assert result.prefetch_used_bytes <= result.prefetch_bytes <= result.origin_bytes + result.edge_fill_bytes
    assert result.requested_bytes >= 125 * result.playback.mean_kbps * result.playback.played_s * 0.99


def test_requests_count_viewings_and_bytes_all_segments():
    result = timed(workload_of([(0, 1, "a"), (60, 2, "a")], abr="fixed:1", edge_capacity="100%", **FILM), "lru")
    assert (result.requests, result.edge_hits, result.requested_bytes, result.origin_bytes) == (2, 1, 40_000, 20_000)
    assert (result.playback.startup_ms.p50, result.playback.startup_ms.p99, result.playback.mean_kbps) == (5, 80, 16)


def test_a_link_too_narrow_stalls_a_fixed_rung_and_lowers_an_adaptive_one():
    narrow = FILM | {
        "links": {"origin": {"delay_ms": 0, "bandwidth": "10kbit/s"}, "edge": {"delay_ms": 0}, "client": {}}
    }
    fixed, adaptive = (
        timed(workload_of([(0, 1, "a")], abr=abr, **narrow), "lru").playback for abr in ("fixed:1", "throughput")
    )
    assert (fixed.startup_ms.mean, fixed.stall_s, fixed.stalled_viewings) == (1600, pytest.approx(9 * 0.6), 1)
    assert (adaptive.stall_s, adaptive.mean_kbps) == (0, 8)


def test_so_many_leave_with_each_second_past_their_patience():
    slow = FILM | {"links": {"client": {"delay_ms": 7000 - 75}}, "patience": "2s", "video_length": "1s"}
    playback = timed(workload_of([(time, time, time) for time in range(3000)], **slow), "lru").playback
    assert playback.abandoned_viewings / playback.viewings == pytest.approx(5 * 0.058, abs=0.02)


def test_a_fifth_watch_to_the_end_and_the_result_says_that_this_was_drawn():
    workload = workload_of([(time, 1, "a") for time in range(3000)], **FILM | {"watch": "auto"})
    assert (workload.viewers.watch_s == 10).mean() == pytest.approx(0.2, abs=0.02)
    assert sum("drawn" in note for note in workload.notes) == 2


def test_a_users_viewings_overlap_if_one_begins_while_another_plays():
    rows = [(0, 1, "a"), (5, 1, "b"), (6, 2, "a"), (30, 1, "a")]
    assert timed(workload_of(rows, **FILM), "lru").playback.overlap_share == 0.25


def test_a_film_larger_than_the_edge_is_cached_in_part():
    workload = workload_of([(0, 1, "a")], abr="fixed:0", edge_capacity=3000, **FILM)
    assert places(simulated(workload, "lru")) == {("a", segment, 0) for segment in (7, 8, 9)}
    assert places(simulated(workload, "knapsack")) == {("a", segment, 0) for segment in (0, 1, 2)}


def test_a_planner_can_place_any_prefix_at_any_rungs():
    workload = workload_of([(0, 1, "b")], titles="a", edge_capacity="100%", **FILM)
    planner = scripted({0: {"edge-1": Plan([], chunks=workload.catalog.prefix(0, 3, rungs=[1]))}})
    assert {place for place in places(simulated(workload, planner)) if place[0] == "a"} == {
        ("a", 0, 0),
        ("a", 1, 1),
        ("a", 2, 1),
    }


def test_reading_ahead_turns_later_segments_into_hits_and_is_charged():
    settings = FILM | {"abr": "fixed:0", "edge_capacity": "100%", "watch": "3s", "buffer": "1s", "readahead": 2}
    result = timed(workload_of([(0, 1, "a")], **settings), "fifo")
    assert (result.requested_bytes, result.prefetch_bytes, result.prefetch_used_bytes, result.origin_bytes) == (
        3000,
        4000,
        2000,
        5000,
    )


def test_prefix_keeps_the_popular_openings_whatever_else_passes():
    rows = [*((time, 1, title) for time, title in enumerate("aaabbc")), (HOUR, 1, "z")]
    workload = workload_of(rows, abr="fixed:0", edge_capacity=8000, **FILM)
    kept = {("a", 0, 0), ("a", 1, 0), ("b", 0, 0), ("b", 1, 0)}
    for rule in ("lru", "s3-fifo", "arc"):
        held = places(simulated(workload, f"prefix:share=0.5,segments=2,eviction={rule}"))
        assert (kept < held, len(held)) == (True, 8)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"buffer": "3s"}, "--buffer 3s must hold at least one segment, of 4s"),
        ({"abr": "fixed:5"}, "no such rung; the ladder has rungs 0 to 4"),
        ({"abr": "best"}, "is not throughput, bola"),
        ({"ladder": "800,400"}, "must be rising"),
        ({"ladder": "none.json"}, "none.json: cannot be read"),
        ({"ladder": "zero.json"}, "zero.json: input should be"),
        ({"access": "zero.json"}, "zero.json: its throughput is zero throughout"),
        ({"access": "torn.txt"}, "torn.txt, line 3: '2 fast' is not a time"),
        ({"watch": "half"}, "is not auto, all"),
    ],
)
def test_an_impossible_setting_is_refused_at_once(settings, message, tmp_path):
    (tmp_path / "zero.json").write_text(json.dumps([{"duration_ms": 1000, "bandwidth_kbps": 0, "latency_ms": 5}]))
    (tmp_path / "torn.txt").write_text("seconds Mbit/s\n0 1.5\n2 fast\n")
    with pytest.raises(UserError, match=message):
        workload_of([(0, 1, "a")], viewers=True, **settings)


@pytest.mark.parametrize("text", ["0 0\n2 0.008\n", "time,mbps\r\n10,0\r\n12,0.008\r\n", "0;0\n2,0;0,008"])
def test_an_access_trace_may_be_seconds_and_megabits(text, tmp_path):
    (tmp_path / "link.txt").write_text(text)
    workload = workload_of([(0, 1, "a")], access="link.txt", **FILM)
    assert timed(workload, "lru").playback.startup_ms.mean == 3000
