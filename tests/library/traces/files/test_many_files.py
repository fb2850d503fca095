import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from pathlib import Path

import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from edgebed import UserError, build_scenario, load_scenario, load_trace, simulate
from edgebed.traces.files import source
from edgebed.traces.files.spool import Spool

PACKERS = {"": bytes, ".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress, ".zst": zstandard.compress}
ERROR_LOG = b"2024/05/01 10:00:00 [error] 7#7: *1 open() failed, client: 10.0.0.1, server: x\n" * 5


def log(*titles, second=0):
    line = '10.0.0.1 - - [01/May/2024:10:00:{:02} +0000] "GET /{} HTTP/1.1" 200 100 "-" "curl"\n'
    return "".join(line.format(second, title) for title in titles).encode()


def write(files):
    for name, data in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(data)


def tar(files):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def asked(trace):
    return "".join(trace.title_ids[title].lstrip("/") for title in trace.titles)


def test_rotations_of_the_same_second_come_oldest_first():
    names = ["access.log.10.gz", "access.log.2.gz", "access.log.1", "access.log"]
    write({f"logs/{n}": PACKERS[".gz" * n.endswith("gz")](log(title)) for n, title in zip(names, "abcd", strict=True)})
    write({"dated/access.log": log("c"), "dated/access.log-20240430": log("b"), "dated/access.log-20240429": log("a")})
    assert asked(load_trace("logs")) == asked(load_trace("logs/access.log*")) == "abcd"
    assert asked(load_trace("dated")) == "abc"


def test_files_nested_by_date_and_listed_files_merge_by_time():
    write({"logs/2024/05/01/x.log": log("a") + log("c", second=9), "logs/2024/05/02/x.log": log("b", second=5)})
    Path("logs/2024/loop").symlink_to(Path("logs").resolve())
    assert asked(load_trace("logs")) == asked(load_trace(["logs/2024/05/02", Path("logs/2024/05/01/x.log")])) == "abc"


def test_stray_and_empty_files_are_left_out_with_a_note():
    strays = {"error.log": ERROR_LOG, "error.log.1": ERROR_LOG, "nginx.pid": b"7\n", "logo.png": b"\x89PNG\0\0\1"}
    write({f"logs/{name}": data for name, data in {"access.log": b"", "access.log.1": log(*"ab"), **strays}.items()})
    trace = load_trace("logs")
    assert asked(trace) == "ab"
    assert "Left out 1 file(s) as empty: logs/access.log." in trace.notes
    assert any(note.startswith("Left out 4 file(s) as no trace of the same kind: logs/error") for note in trace.notes)
    with pytest.raises(UserError, match=r"error\.log"):
        load_trace(["logs/access.log.1", "logs/error.log"])


def test_a_damaged_rotation_is_no_stray():
    write({"logs/access.log": log("a"), "logs/access.log.1.gz": gzip.compress(log("b"))[:-12], "logs/x.pid": b"7"})
    with pytest.raises(UserError, match=r"access\.log\.1\.gz: cannot be read"):
        load_trace("logs")


def test_a_file_that_comes_twice_is_read_once():
    write({"logs/access.log.1": log("a"), "logs/access.log.1.gz": gzip.compress(log("a")), "logs/access.log": log("b")})
    Path("current").symlink_to("logs/access.log")
    trace = load_trace(["logs", "./logs/access.log", "current"])
    assert asked(trace) == "ab"
    assert any("3 file(s) as given twice" in note for note in trace.notes)


@pytest.mark.parametrize("suffix", PACKERS)
def test_each_compression_holds_a_log_or_a_tar_of_logs(suffix):
    pack = PACKERS[suffix]
    members = {"./l/access.log": log("b"), f"./l/access.log.1{suffix}": pack(log("a")), "./l/error.log": ERROR_LOG}
    write({"one": pack(log("a")) + pack(log("b")), "days/many": pack(tar(members))})
    assert asked(load_trace("one")) == asked(load_trace("days/many")) == asked(load_trace("days")) == "ab"


@pytest.mark.parametrize("suffix", [".bz2", ".xz"])
def test_a_cut_file_and_a_bomb_are_refused(suffix, monkeypatch):
    monkeypatch.setattr(source, "EXPANSION_CHECKED_FROM_BYTES", 2**16)
    pack, same = PACKERS[suffix], log("a") * 5000
    write({"cut": pack(log(*"abc"))[:-9], "bomb": pack(same), "tar": pack(tar({"a.log": same}))})
    for name, message in {"cut": "cannot be read", "bomb": "unpacks to more", "tar": "unpacks to more"}.items():
        with pytest.raises(UserError, match=message):
            load_trace(name)


def test_a_tar_cut_between_two_members_is_refused():
    write({"logs.tar": tar({"a.log": log("a"), "b.log": log("b")})[:1100]})
    with pytest.raises(UserError, match="cut short"):
        load_trace("logs.tar")


def test_a_zip_of_logs_is_merged():
    with zipfile.ZipFile("logs.zip", "w") as archive:
        archive.writestr("day-10.log", log("b"))
        archive.writestr("day-9.log", log("a"))
    assert asked(load_trace("logs.zip")) == "ab"


@given(st.binary(max_size=40), st.integers(0, 40), st.integers(0, 40), st.integers(0, 50))
def test_a_part_of_a_spool_reads_as_its_slice(data, start, size, position):
    with Spool([data]).open(start, size) as part:
        part.seek(position)
        assert part.read() == data[start : start + size][position:]


def test_regions_follow_the_files_unless_they_are_given():
    write({f"logs/{name}.log": log("a", "a") for name in "wxyz"})
    scenario = build_scenario(trace="logs", region_by="file", edge_capacity="100%")
    each, shared = simulate(scenario, "lru"), simulate(scenario.replace(regions=2), "lru")
    assert (each.scenario.regions, each.results[0].edge_hits) == (4, 4)
    assert (shared.scenario.regions, shared.results[0].edge_hits) == (2, 6)


def test_a_scenario_files_list_and_globs_are_relative_to_it_and_come_back_from_results():
    write({"lab[1]/a.log": log("a"), "lab[1]/old/b.log": log("b"), "lab[1]/s.toml": b'trace = ["a.log", "old/*.log"]'})
    first = simulate(load_scenario("lab[1]/s.toml"), "lru")
    Path("results.json").write_text(first.model_dump_json())
    assert simulate(load_scenario("results.json")).results[0].requests == first.results[0].requests == 2
