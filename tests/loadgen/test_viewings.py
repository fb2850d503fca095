import pytest

from tests.live import ask, redis_bytes, replay
from tests.worlds import busy_rows, busy_workload, counts, in_parts, simulated, timed, viewing_workload


@pytest.mark.parametrize(
    ("policy", "readahead"), [("lru", 0), ("s3-fifo:readahead=2", 0), ("prefix:segments=2", 1), ("hassan", 0)]
)
def test_at_a_fixed_rung_an_ordered_replay_equals_the_plain_simulator(testbed, policy, readahead):
    workload = viewing_workload(count=80, abr="fixed:1", pace="ordered", readahead=readahead, shrink=7)
    assert counts(replay(testbed, workload, policy)) == counts(simulated(workload, policy).result)
    assert 0 < redis_bytes(testbed, "edge-1") < workload.topology.edges[0].capacity_bytes / 6


def test_reading_ahead_of_ranges_is_the_same_live(testbed):
    workload = in_parts(busy_workload(rows=busy_rows(5, count=80), pace="ordered", readahead=1))
    live = replay(testbed, workload, "lru")
    assert counts(live) == counts(simulated(workload, "lru").result)
    assert live.prefetch_bytes > 0


def test_live_viewers_play_after_a_fast_forwarded_warmup_as_the_timed_ones_do(testbed):
    links = {"origin": {"delay_ms": 60, "bandwidth": "200kbit/s"}}
    workload = viewing_workload(
        abr="fixed:2", warmup=0.9, rate=20, links=links, video_length="2s", watch="all", shrink=10
    )
    live, expected = replay(testbed, workload, "prefix"), timed(workload, "prefix")
    assert (live.errors, live.playback.viewings, live.playback.played_s) == (0, 12, 24)
    assert live.requested_bytes == expected.requested_bytes
    assert live.playback.stall_s == pytest.approx(expected.playback.stall_s, rel=0.3)
    assert ask(testbed, "controller", "/stats")["viewers"] is None
