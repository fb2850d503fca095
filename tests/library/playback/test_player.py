import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgebed.model.videos import Encoding, Video
from edgebed.playback.access import Period, ThroughputTrace, TracedAccess
from edgebed.playback.player import Player
from tests.worlds import real_data, timed, workload_of

VIDEO = Video(Encoding.constant([8], 2), 9)
ONLY_ACCESS = {name: {"delay_ms": 0} for name in ("edge", "origin")}


def play(player, takes_s):
    """The times at which requests left, if each takes so long."""
    left, now = [], 0.0
    for took in takes_s:
        left.append(now)
        if (now := player.arrived(now + took, 0)) is None:
            break
    return left


def test_the_next_request_leaves_once_its_segment_fits_the_buffer_and_the_last_segment_is_shorter():
    player = Player(VIDEO, None, buffer_s=4, watch_s=99)
    assert play(player, [0.5] * 9) == [0, 0.5, 2.5, 4.5, 5.5]
    assert (player.startup_s, player.stall_s, player.played_s, player.ends_at) == (0.5, 0, 9, 9.5)
    assert [VIDEO.segment_bytes(segment, 0) for segment in (3, 4)] == [2000, 1000]


def test_a_stall_lasts_from_an_empty_buffer_until_the_next_segment_is_whole():
    player = Player(VIDEO, None, buffer_s=10, watch_s=99)
    play(player, [1, 5, 1, 1, 1])
    assert (player.startup_s, player.stall_s, player.ends_at) == (1, 3, 13)


def test_a_viewer_who_stops_has_fetched_ahead_and_never_stalls_for_what_they_do_not_watch():
    player = Player(VIDEO, None, buffer_s=6, watch_s=3)
    assert len(play(player, [0.1, 0.1, 0.1, 60, 1])) == 4
    assert (player.played_s, player.stall_s, player.ends_at) == (3, 0, pytest.approx(3.1))


def test_a_viewer_leaves_if_the_start_takes_too_long_and_gives_up_on_a_segment_that_keeps_failing():
    impatient, unlucky = (Player(VIDEO, None, 10, 99, patience_s=2) for _ in range(2))
    assert (play(impatient, [3, 1]), impatient.is_abandoned, impatient.startup_s) == ([0], True, None)
    now = unlucky.arrived(1, 0)
    while (retry := unlucky.failed(now)) is not None:
        now = retry
    assert (unlucky.is_abandoned, unlucky.played_s, unlucky.stall_s) == (True, 2, 28)


@given(
    st.lists(st.tuples(st.integers(1, 4), st.sampled_from([0, 10, 30])), max_size=5),
    st.integers(0, 40),
    st.integers(1, 900),
)
def test_bytes_flow_at_each_periods_rate_and_the_trace_loops(periods, start, size):
    periods = [*periods, (1, 10)]
    rates = np.tile(np.repeat([rate for _, rate in periods], [seconds for seconds, _ in periods]), 140)[start + 1 :]
    whole_seconds = int(np.searchsorted(rates.cumsum(), size))
    expected = start + 1 + whole_seconds + (size - rates[:whole_seconds].sum()) / rates[whole_seconds]
    access = TracedAccess(ThroughputTrace([Period(*period, 1) for period in periods]))
    assert access.carry(start, size) == (1, pytest.approx(expected))


def test_it_gives_sabres_startup_stalls_and_bit_rates():
    folder, ours, theirs = real_data("player"), {}, {}
    with (folder / "reference-stalls.csv").open() as file:
        for row in csv.DictReader(file):
            files = {"ladder": str(folder / "bbb.json"), "access": str(folder / "3g" / row["access"])}
            workload = workload_of([(0, 1, "a")], viewers=True, abr=row["abr"], watch="all", links=ONLY_ACCESS, **files)
            playback = timed(workload, "lru").playback
            assert playback.startup_ms.mean == pytest.approx(1000 * float(row["startup_s"]), abs=2), row
            if row["abr"].startswith("fixed"):
                assert playback.stall_s == pytest.approx(float(row["stall_s"]), abs=0.06), row
            ours.setdefault(row["abr"], []).append((playback.stall_s, playback.mean_kbps))
            theirs.setdefault(row["abr"], []).append((float(row["stall_s"]), float(row["mean_kbps"])))
    for abr in ("throughput", "bola"):
        print(np.mean(ours[abr], axis=0), np.mean(theirs[abr], axis=0))
        assert np.mean(ours[abr], axis=0) == pytest.approx(np.mean(theirs[abr], axis=0), rel=0.02)
