import gzip
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
import zstandard

import edgebed
from edgebed.traces.formats.oracle_general import RECORD
from edgebed.traces.profile import profile_of
from edgebed.traces.reading.columns.headerless import ML_100K_GENRES
from tests.worlds import HOUR, libcachesim, real_data, workload_of

LOG = """\
10.0.0.1 - - [01/Aug/1995:02:00:00 -0400] "GET /a?x=1 HTTP/1.0" 200 1713
::1 - frank [01/Aug/1995:06:00:01 +0000] "GET /b c.gif HTTP/1.1" 200 - "http://r/" "Agent \\"x\\" 200 5"
10.0.0.1 - - [01/Aug/1995:02:00:02 -0400] "GET /a?x=1 HTTP/1.0" 304 0
10.0.0.1 - - [01/Aug/1995:02:00:03 -0400] "POST /form HTTP/1.0" 200 12
site:443 10.0.0.2 - - [01/Aug/1995:02:00:04 -0400] "GET /a?x=1" 206 500
10.0.0.3 - - [01/Aug/19
"""


def test_an_access_log_gives_its_successful_gets_and_accounts_for_the_rest(tmp_path):
    (tmp_path / "access.log.1.gz").write_bytes(gzip.compress(LOG.encode()))
    trace = edgebed.load_trace("access.log.1.gz")
    assert (trace.times - datetime(1995, 8, 1, 6, tzinfo=UTC).timestamp()).tolist() == [0, 1, 2, 4]
    assert dict(zip(trace.title_ids, trace.sizes, strict=True)) == {"/a?x=1": 1713, "/b c.gif": 1}
    assert [trace.user_ids[user] for user in trace.users] == ["10.0.0.1", "frank", "10.0.0.1", "10.0.0.2"]
    assert trace.notes[:2] == (
        "access.log.1.gz: left out 1 request(s) other than GET.",
        "access.log.1.gz: left out 1 odd row(s). The first: line 6: is no log entry: '10.0.0.3 - - [01/Aug/19'.",
    )


@pytest.mark.parametrize("kind", [pl.Int64, pl.Datetime("ms", "Asia/Tokyo"), pl.Datetime("ms"), pl.String])
def test_parquet_gives_the_same_trace_as_text(kind, tmp_path):
    frame = pl.DataFrame(
        {
            "ts": [1112486027500, 1112486020000],
            "user": [7.0, None],
            "item": [5, 3],
            "size": [9, 8],
            "genres": [["A", "B"], []],
        }
    )
    frame.with_columns(pl.col("ts").cast(kind)).write_parquet("t.parquet")
    (tmp_path / "t.csv").write_text("ts,user,item,size,genres\n1112486027.5,7,5,9,A|B\n1112486020,,3,8,\n")
    assert edgebed.load_trace("t.parquet").sha256 == edgebed.load_trace("t.csv").sha256
    (tmp_path / "cut.parquet").write_bytes((tmp_path / "t.parquet").read_bytes()[:-20])
    with pytest.raises(edgebed.UserError, match=r"cut\.parquet: cannot be read as Parquet"):
        edgebed.load_trace("cut.parquet")


def test_oracle_general_gives_libcachesims_own_hit_count(tmp_path):
    reference = libcachesim()
    random = np.random.default_rng(0)
    objects, records = random.zipf(1.3, 5000) % 400, np.zeros(5000, RECORD)
    records["time"], records["next"] = 30_000 + np.arange(5000) // 7, -1
    records["object"] = objects.astype(np.uint64) + 2**63
    records["size"] = np.append(0, random.integers(1, 200_000, 399))[objects]
    records.tofile("t.oracleGeneral")
    (tmp_path / "unnamed.zst").write_bytes(zstandard.compress(records.tobytes()))
    reader = reference.TraceReader("t.oracleGeneral", reference.TraceType.ORACLE_GENERAL_TRACE)
    miss_ratio, _ = reference.LRU(3_000_000, hashpower=12).process_trace(reader)
    for path in ("t.oracleGeneral", "unnamed.zst"):
        (result,) = edgebed.simulate(edgebed.build_scenario(trace=path, regions=1, edge_capacity="3MB"), "lru").results
        assert result.edge_hits == round((1 - miss_ratio) * np.count_nonzero(records["size"]))
    (tmp_path / "t.oracleGeneral").write_bytes(records.tobytes()[:-5])
    with pytest.raises(edgebed.UserError, match="record 5000: is cut short"):
        edgebed.load_trace("t.oracleGeneral")


def test_a_catalogue_file_adds_titles_names_and_genres(tmp_path):
    (tmp_path / "t.csv").write_text("time,title\n1,a\n2,z\n")
    (tmp_path / "list.tsv").write_text(
        "ID\tTitle\tGenres\na\tAlien\tHorror, Sci-Fi\nb\tBig\tcomedy\nc\t\tComedy\nd\t\tComedy\n"
    )
    trace = edgebed.load_trace("t.csv", catalog="list.tsv")
    assert (trace.title_ids, trace.names[:2]) == (["a", "b", "c", "d", "z"], ["Alien", "Big"])
    assert trace.genres[:3] == [("Horror", "Sci-Fi"), ("Comedy",), ("Comedy",)]
    assert trace.notes == ("1 requested title(s) are not in the catalogue file, such as 'z'.",)


@pytest.mark.slow
def test_ml_latest_small_gives_the_same_hits_in_every_layout(tmp_path):
    original = real_data("ml-latest-small")
    ratings, movies = (pl.read_csv(original / name) for name in ("ratings.csv", "movies.csv"))
    for name in ("100k", "1m", "kaggle"):
        (tmp_path / name).mkdir()

    def write(path, separator, rows):
        (tmp_path / path).write_bytes(
            "\n".join(separator.join(map(str, row)) for row in rows).encode("latin-1", "replace")
        )

    def flags(genres):
        return [int(name.removesuffix("'s") in genres.split("|")) for name in ML_100K_GENRES]

    write("100k/u.data", "\t", ratings.rows())
    write("100k/u.item", "|", [(number, name, "", "", "", *flags(genres)) for number, name, genres in movies.rows()])
    write("1m/ratings.dat", "::", ratings.rows())
    write("1m/movies.dat", "::", movies.rows())
    dated = ratings.with_columns(pl.from_epoch("timestamp").dt.strftime("%Y-%m-%d %H:%M:%S"))
    dated.write_csv("kaggle/rating.csv", quote_style="non_numeric")
    movies.write_csv("kaggle/movie.csv", quote_style="non_numeric")
    traces = [edgebed.load_trace(path) for path in (original, "1m", "kaggle", "100k")]
    assert len({edgebed.simulate(None, "lru", trace=trace).results[0].edge_hits for trace in traces}) == 1
    # ml-100k's flags have no IMAX, so only the others can hold the very same genres.
    assert traces[0].sha256 == traces[1].sha256 == traces[2].sha256


def test_a_profile_has_the_figures_that_can_be_counted_by_eye():
    rows = [(step * HOUR, step % 2, title) for step, title in enumerate("aaaaaabbcd")]
    profile = profile_of(workload_of(rows, titles="e", title_size=10, regions=2))
    assert (profile.rows, profile.span_s, profile.users, profile.titles, profile.catalog_titles) == (
        10,
        9 * HOUR,
        2,
        4,
        5,
    )
    assert (profile.once_share, profile.best_hit_ratio, profile.best_edge_hit_ratio) == (0.5, 0.6, 0.4)
    assert (profile.suggested_slot, profile.suggested_capacity_bytes) == ("15m", 10)


def test_a_profile_recovers_a_zipf_exponent():
    rows = [(0, 1, rank) for rank in range(1, 200) for _ in range(round(1000 / rank**0.7))]
    assert profile_of(workload_of(rows)).zipf_exponent == pytest.approx(0.7, abs=0.01)
