"""Files as people really save them give the clean file's trace, or a message that names the cause."""

import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta, timezone

import pytest
import zstandard
from hypothesis import assume, given
from hypothesis import strategies as st

from edgebed.errors import UserError
from edgebed.scenario_file import load_scenario
from edgebed.traces.files import source
from edgebed.traces.load import load_trace

HEADER = ("time", "user", "title", "size", "region", "genre")
ROWS = [
    (1112486027, 1, "Amélie", 1713, "Köln", "Comédie"),
    (1112486087, 1204, "007", 25000, "Paris", "Action"),
    (1113868800, 1, "Amélie", 1713, "Paris", "Comédie"),
]


def table(separator=",", header=HEADER, cell=str, **changes):
    rows = [[changes.get(name, str)(value) for name, value in zip(HEADER, row, strict=True)] for row in ROWS]
    return "".join(separator.join(map(cell, row)) + "\n" for row in [header] * bool(header) + rows)


def dated(pattern, hours=0):
    return lambda time: datetime.fromtimestamp(time, timezone(timedelta(hours=hours))).strftime(pattern)


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/t.csv", data)
        archive.writestr("__MACOSX/export/._t.csv", b"\0\5")
    return buffer.getvalue()


def read(content, **options):
    with open("t.csv", "wb") as file:
        file.write(content if isinstance(content, bytes) else content.encode())
    return load_trace("t.csv", **options)


CLEAN = table()
VARIANTS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    **{f"separated by {separator!r}": table(separator) for separator in (";", "\t", "|", "::", " ", ", ")},
    "declared separator": "sep=;\n" + table(";"),
    "decimal commas": table(";", time=lambda time: f"{time},0", size=lambda size: f"{size},00"),
    "thousands": table(";", **dict.fromkeys(("time", "size", "user"), lambda number: f"{number:,}".replace(",", "."))),
    "floats": table(user="{}.0".format, size="{:.4E}".format),
    "all quoted": table(cell='"{}"'.format),
    "upper-case header": table(header=[name.upper() for name in HEADER]),
    "other usual names": table(header=("Timestamp (UTC)", "Client IP", "URL", "body_bytes_sent", "POP", "Category")),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,\n"),
    "title lines": "Export of 2005,,,,,\n# from the CDN\n" + CLEAN,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "repeated header": CLEAN + ",".join(HEADER) + "\n",
    "labels in another case": CLEAN.replace("Paris", "PARIS", 1),
    "milliseconds": table(time="{}000".format),
    "microseconds": table(time="{}000000".format),
    "kaggle": table(time=dated("%Y-%m-%d %H:%M:%S")),
    "iso with z": table(time=dated("%Y-%m-%dT%H:%M:%S.000Z")),
    "iso with a zone": table(time=lambda time: dated("%Y-%m-%dT%H:%M:%S", 5.5)(time) + "+05:30"),
    "day first": table(time=dated("%d/%m/%Y %H:%M:%S")),
    "month first": table(time=dated("%m/%d/%y %I:%M:%S %p")),
    "dotted": table(time=dated("%d.%m.%Y %H:%M:%S")),
    "month names": table(";", time=dated("%a, %d %b %Y %H:%M:%S %z", -8)),
    "compact": table(time=dated("%Y%m%d%H%M%S")),
    "date and time apart": table(header=("date", *HEADER), time=dated("%Y-%m-%d,%H:%M:%S")),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "zstd in two frames": zstandard.compress(CLEAN[:40].encode()) + zstandard.compress(CLEAN[40:].encode()),
    "zip": zipped(CLEAN),
}


def test_the_clean_file_is_read_as_it_is_written():
    trace = read(CLEAN)
    assert trace.times.tolist() == [row[0] for row in ROWS]
    assert (trace.title_ids, trace.titles.tolist(), trace.sizes.tolist()) == (
        ["007", "Amélie"],
        [1, 0, 1],
        [25000, 1713],
    )
    assert (trace.user_ids, trace.regions.tolist()) == (["1", "1204"], [0, 1, 1])
    assert (trace.genres, trace.notes) == ([("Action",), ("Comédie",)], ())


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_the_clean_files_trace(name):
    assert read(VARIANTS[name]).sha256 == read(CLEAN).sha256


@pytest.mark.parametrize("name", ["crlf", "utf-16", "utf-8-sig", "all quoted", "month first", "latin-1"])
@pytest.mark.parametrize("block_bytes", [7, 8, 61])
def test_where_a_block_ends_makes_no_difference(name, block_bytes, monkeypatch):
    clean = read(CLEAN).sha256
    monkeypatch.setattr(source, "BLOCK_BYTES", block_bytes)
    assert read(VARIANTS[name]).sha256 == clean


@given(st.lists(st.text("ab,;\"' \né|:1", min_size=1).map("x{}y".format), min_size=1, max_size=8))
def test_a_quoted_id_comes_back_unchanged(ids):
    assume("\n1" not in "".join(ids))  # that would be a row between two stray quotation marks
    rows = "".join('{},"{}"\n'.format(time, text.replace('"', '""')) for time, text in enumerate(ids))
    trace = read("time,title\n" + rows)
    assert [trace.title_ids[title] for title in trace.titles] == ids


def test_columns_are_chosen_by_name_or_position():
    clean, positions = read(CLEAN).sha256, {name: str(place) for place, name in enumerate(HEADER, 1)}
    assert read(table(header=()), columns=positions).sha256 == clean
    assert read(table(header=("wann", "wer", *HEADER[2:])), columns={"time": "Wann", "user": "2"}).sha256 == clean
    assert set(read(CLEAN, columns={"size": "none"}).sizes) == {-1}


def test_what_is_left_out_is_counted():
    (note,) = read("A title\n" + CLEAN + "\n,,,,,\n").notes
    assert note == "t.csv: left out 1 line(s) above the data, 2 blank row(s)."


def test_an_ambiguous_date_asks_for_the_flag_that_settles_it():
    text = "time,title\n03/04/2020,a\n"
    with pytest.raises(
        UserError, match=r"line 2: '03/04/2020' may be day first or month first.*--time-format dmy or mdy"
    ):
        read(text)
    days = [
        datetime.fromtimestamp(read(text, time_format=form).times[0], UTC).day for form in ("dmy", "mdy", "%m/%d/%Y")
    ]
    assert days == [3, 4, 4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "t.csv: is empty"),
        (",".join(HEADER), "holds no requests"),
        (table(header=()), "no column is known to hold the time.*--columns"),
        (CLEAN + "1112486027,1,x\n", r"line 5: has 3 field\(s\) where the other rows have 6"),
        (CLEAN + "1112486027,1,x,1,5,Paris,Drama\n", "line 5: has 7 field"),
        (CLEAN + '1112486027,1,"x,1,Paris,Drama\n', "line 5: a quotation mark is not closed"),
        (
            CLEAN + "1112486027000,1,x,1,Paris,Drama\n",
            "line 5: .* looks like milliseconds, but .* on line 2 like seconds",
        ),
        (CLEAN + "1112486027,1,x,-5,Paris,Drama\n", "line 5: the size '-5' is not a number of bytes"),
        (CLEAN + "nan,1,x,5,Paris,Drama\n", "line 5: the time 'nan' is not a number"),
        (table(time="{:.5E}".format), "line 2: the time '1.11249E.09' has lost digits"),
        ("time,title\n1,1.23457E+14\n", "the id 1.23457E.14 has lost digits"),
        ("time,title\n43891.5,a\n", "spreadsheet's days or seconds; give --time-format excel or s"),
        ("time,title\n2021-02-30,a\n", "line 2: the time '2021-02-30' is no date"),
        ("time,title\n13/01/2020,a\n01/13/2020,a\n", "line [23]: the time .* is no date"),
        ("time,url,url\n1,a,b\n", "several columns are called url"),
        ('[{"time": 1}]', "JSON is read with one object on each line"),
        (gzip.compress(CLEAN.encode())[:-9], "t.csv: cannot be read"),
        (zstandard.compress(CLEAN.encode())[:-4], "cut short"),
        (zipped(CLEAN)[:60], "the zip is damaged"),
    ],
    ids=lambda value: repr(value[-24:]),
)
def test_a_bad_file_gets_a_message_that_names_the_cause(content, message):
    with pytest.raises(UserError, match=message):
        read(content)


@pytest.mark.parametrize("pack", [gzip.compress, zstandard.compress, zipped])
def test_a_file_past_the_limits_is_refused(pack):
    with pytest.raises(UserError, match="unpacks to more than the limit"):
        read(pack(b"time,title\n" + b"1,%s\n" % (b"a" * 1000) * 50_000))
    with pytest.raises(UserError, match="line 2: is longer than the limit"):
        read(pack(b"time,title\n" + b"a" * 10**6))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_scenario_file_gets_the_same_care(encoding, tmp_path):
    (tmp_path / "s.toml").write_bytes('# café\r\nEdge-Capacity\xa0=\xa0"2,5%"\r\npolicy = "fifo"\r\n'.encode(encoding))
    assert (load_scenario("s.toml").edge_capacity, load_scenario("s.toml").policies) == ("2,5%", ("fifo",))
