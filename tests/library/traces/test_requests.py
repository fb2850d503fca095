"""What a row asks for, and which rows are requests."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import edgebed
from edgebed.traces.trace import TO_THE_END
from edgebed.traces.workload import Workload
from tests.worlds import real_data

T = 1714557600


def read(header, *rows, **choices):
    """Each row gets a time, a second after the last."""
    lines = [f"time,{header}", *(f"{T + second},{row}" for second, row in enumerate(rows))]
    Path("t.csv").write_text("\n".join(lines) + "\n")
    return edgebed.load_trace("t.csv", **choices)


def parts(trace):
    stops = [
        trace.sizes[title] if stop == TO_THE_END else stop
        for title, stop in zip(trace.titles, trace.stops, strict=True)
    ]
    return list(zip(trace.starts.tolist(), stops, strict=True))


def noted(trace, text):
    return any(text in note for note in trace.notes)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("status,range,object_size", ["206,bytes=0-99,1000", "206,bytes=900-,1000"]),
        ("status,range,object_size", ["206,bytes=0-99,1000", "206,bytes=-100,1000"]),
        ("status,content_range", ["206,bytes 0-99/1000", "206,bytes 900-999/1000"]),
        ("range_start,range_end,object_size", ["0,99,1000", "900,999,1000"]),
        ("offset,length,object_size", ["0,100,1000", "900,100,1000"]),
        ("status,range,bytes_sent,object_size", ["206,bytes=0-,100,1000", "206,bytes=900-,100,1000"]),
    ],
)
def test_every_way_of_logging_a_range_gives_the_same_parts(header, rows):
    trace = read(f"url,{header}", *(f"/a,{row}" for row in rows))
    assert (parts(trace), trace.sizes.tolist()) == ([(0, 100), (900, 1000)], [1000])


def test_a_range_that_was_answered_whole_is_a_whole_request():
    assert read("url,status,range,bytes", "/a,200,bytes=5-9,1000").starts is None


@given(st.lists(st.tuples(st.sampled_from("xy"), st.integers(1, 999)), min_size=2, max_size=12))
def test_a_part_with_only_a_length_continues_where_its_clients_last_ended(rows):
    trace = read("client,url,status,bytes", "x,/a,206,1", *(f"{client},/a,206,{length}" for client, length in rows))
    reached, expected = {"x": 1, "y": 0}, [(0, 1)]
    for client, length in rows:
        expected.append((reached[client], reached[client] + length))
        reached[client] += length
    assert parts(trace) == expected
    assert noted(trace, f"{len(expected)} partial response(s) (206) give a length but no range")


def test_a_start_and_an_end_within_a_film_are_no_bytes():
    trace = read("title,start,end", "a,0,1200", "a,1200,2400")
    assert trace.starts is None
    assert noted(trace, "The column start is not used")


def test_a_path_on_two_hosts_is_two_titles_and_on_one_keeps_its_id():
    assert read("cs-host,url", "a.example,/x", "B.example:443,/x").title_ids == ["a.example/x", "b.example/x"]
    assert read("cs-host,url", "a.example,/x", "A.example,/x").title_ids == ["/x"]


def test_tokens_that_make_titles_unique_get_a_note_and_can_be_dropped():
    rows = [f"/v{row % 2}.mp4?token={row}" for row in range(20)]
    assert noted(read("url", *rows), "--ignore-query, which leaves 2 title(s)")
    assert read("url", *rows, ignore_query=True).title_ids == ["/v0.mp4", "/v1.mp4"]


def test_a_headers_unit_is_believed():
    Path("t.csv").write_text("timestamp (ms),title,size (KB)\n1500,a,2\n4000,a,2\n")
    trace = edgebed.load_trace("t.csv")
    assert (trace.times.tolist(), trace.sizes.tolist()) == ([1.5, 4.0], [2000])


def test_a_trace_without_times_is_read_in_row_order():
    Path("t.csv").write_text("title\nb\na\nb\n")
    trace = edgebed.load_trace("t.csv", columns={"time": "none"})
    assert (trace.times.tolist(), trace.titles.tolist()) == ([0, 1, 2], [1, 0, 1])


def test_odd_rows_are_counted_up_to_a_tenth_unless_strict():
    rows = ["a,5"] * 18
    trace = read("title,size", *rows, ",5", "a,NULL")
    assert (len(trace), noted(trace, "1 odd row(s). The first: line 20: has no title")) == (19, True)
    with pytest.raises(edgebed.UserError, match="line 20: has no title"):
        read("title,size", *rows, ",5", strict=True)
    with pytest.raises(edgebed.UserError, match=r"3 of 21 row\(s\) are odd"):
        read("title,size", *rows, *[",5"] * 3)


def test_a_time_years_from_the_rest_is_noted():
    Path("t.csv").write_text("time,title\n946684800,a\n" + f"{T},a\n" * 20)
    assert noted(edgebed.load_trace("t.csv"), "t.csv, line 2 (2000-01-01)")


def test_iqiyis_files_are_its_regions():
    trace = edgebed.load_trace(real_data("iqiyi"), region_by="file")
    assert (len(trace), len(trace.region_ids)) == (352_560, 4)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("watch_percentage,video_duration", ["25,120", "100,120"]),
        ("watch_ratio,duration_ms", ["0.25,120000", "1.7,120000"]),
        ("play_time_ms,duration", ["30000,2:00", "120000,PT2M"]),
        ("minutes_watched,runtime", ["0.5,2", "2,2"]),
    ],
)
def test_viewers_watch_what_the_trace_says(header, cells):
    trace = read(f"title,rating,{header}", *(f"a,5,{each}" for each in cells))
    workload = Workload.of(edgebed.build_scenario(viewers=True), trace)
    assert workload.viewers.watch_s.tolist() == [30, 120]
    assert not noted(workload, "ratings")


def test_the_duration_in_a_servers_log_is_no_videos():
    assert read("url,duration", "/a,0.02").lengths_s is None


def test_mars_has_shares_watched_and_durations():
    mars = real_data("mars")
    french = edgebed.load_trace(mars / "explicit_ratings_fr.csv")
    assert ((french.watched_shares == 1).mean(), noted(french, "ratings")) == (pytest.approx(0.685, abs=0.001), False)
    english = edgebed.load_trace(mars / "implicit_ratings_en.csv", catalog=mars / "items_en.csv")
    assert english.lengths_s[english.title_ids.index("510")] == 42
