import asyncio
import re
from time import perf_counter

import pytest

from edgebed.model.plan import Request
from edgebed.protocol.generated_content import chunk_body
from edgebed.results.record import Record
from edgebed.traces.pacing import Departure
from edgebed_loadgen.client import ContentClient, new_session
from edgebed_loadgen.viewings import Viewings
from tests.live import ask, redis_bytes, replay
from tests.worlds import busy_rows, busy_workload, counts, in_parts, simulated, timed, viewing_workload, workload_of


@pytest.mark.parametrize(
    ("policy", "readahead"), [("lru", 0), ("s3-fifo:readahead=2", 0), ("prefix:segments=2", 1), ("hassan", 0)]
)
def test_at_a_fixed_rung_an_ordered_replay_equals_the_plain_simulator(testbed, policy, readahead):
    workload = viewing_workload(count=80, abr="fixed:1", pace="ordered", readahead=readahead, shrink=7)
    assert counts(replay(testbed, workload, policy)) == counts(simulated(workload, policy).result)
    assert 0 < redis_bytes(testbed, "edge-1") < workload.topology.edges[0].capacity_bytes / 6


@pytest.mark.parametrize("where", ["path", "parent"])
def test_prefetches_that_the_parent_stores_are_the_same_live(testbed, where):
    viewings = viewing_workload(count=40, abr="fixed:1", pace="ordered", readahead=2, store_prefetches=where)
    titles = busy_workload(rows=busy_rows(5, count=60), pace="ordered", ttl="1h", slot="30m", store_prefetches=where)
    for workload, policy in ((viewings, "lru"), (titles, "knapsack:eviction=lru")):
        live = replay(testbed, workload, policy)
        assert counts(live) == counts(simulated(workload, policy).result)
        assert live.prefetch_bytes > 0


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


def test_an_ordered_replay_gives_up_the_same_downloads_as_the_plain_simulator(testbed, tmp_path):
    (tmp_path / "link.txt").write_text("0 5\n0.1 5\n0.2 0.01\n1000 0.01\n")
    patient, hasty = (
        viewing_workload(count=30, pace="ordered", access="link.txt", abort_downloads=each, shrink=7)
        for each in (False, True)
    )
    expected = counts(simulated(hasty, "lru").result)
    assert counts(replay(testbed, hasty, "lru")) == expected != counts(simulated(patient, "lru").result)


def test_a_live_viewer_hangs_up_on_a_segment_that_trickles_and_asks_for_a_lower_rung():
    film = {"ladder": "8,800", "segment": "1s", "video_length": "2s", "watch": "all"}
    workload = workload_of([(0, 1, "a")], viewers=True, abort_downloads=True, **film)
    record, heard = Record.timed(workload), []

    async def edge(reader, writer):
        index = int(re.search(rb"chunk=(\d+)", await reader.readuntil(b"\r\n\r\n"))[1])
        body = chunk_body(workload.catalog, index)
        heard.append(workload.catalog.place_of(index))
        writer.write(b"HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: %d\r\n\r\n" % len(body) + body[:1000])
        if len(body) > 1000:
            await reader.read()
            heard.append("hung up")
        writer.close()

    async def watch():
        async with await asyncio.start_server(edge, "127.0.0.1", 0) as server, new_session() as session:
            client = ContentClient(session, workload, [f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"])
            player = record.playback.player(0)
            player._rule.rung = lambda *_: 1  # however slowly a busy machine brought the opening
            record.playback.player = lambda _: player
            departure = Departure(0, 0, Request(0, None, 0, 0), None)
            await Viewings(workload.viewers, client, record, lambda _: None).watch(departure, 0, perf_counter())
            return set(heard)

    assert asyncio.run(watch()) == {(0, 0), (1, 1), "hung up", (1, 0)}
    assert (record.playback.figures().aborted_downloads, record.playback.figures().played_s) == (1, 2)
