import os
import shutil
import subprocess

import httpx
import numpy as np
import pytest

from edgebed.errors import UserError
from edgebed.model.catalog import Catalog
from edgebed.model.scenario import build_scenario
from edgebed.protocol.content_folder import ContentFolder, FileChanged
from edgebed.traces.workload import Workload
from edgebed_cli.deploy.launcher import LocalTestbed
from tests.live import ask, eventually, get, replay, web
from tests.worlds import counts, simulated

FFMPEG = ["ffmpeg", "-loglevel", "error", "-nostdin"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside")
    (outside / "secret.txt").write_text("secret")
    folder = outside / "site"
    (folder / "a b").mkdir(parents=True)
    for name, content in {
        "a b/é.html": b"<p>hi",
        "empty.txt": b"",
        ".env": b"secret",
        "big.bin": b"1" * 300_000,
    }.items():
        (folder / name).write_bytes(content)
    (folder / "leak.txt").symlink_to(outside / "secret.txt")
    (folder / "up").symlink_to(outside)
    if shutil.which("ffmpeg"):
        source = ["-f", "lavfi", "-i", "testsrc2=duration=6:rate=10", "-c:v", "mpeg2video", "-g", "10", "-b:v", "900k"]
        subprocess.run([*FFMPEG, *source, folder / "film.mp4"], check=True)
        subprocess.run(
            [*FFMPEG, *source, "-hls_time", "2", "-hls_playlist_type", "vod", folder / "a b/live.m3u8"], check=True
        )
    return folder


@pytest.fixture(scope="module")
def site(folder):
    with LocalTestbed(Workload.of(build_scenario(content=str(folder), regions=1, policies="anticipate"))) as running:
        yield running


def test_files_are_served_with_their_media_types(site):
    page, empty = (web.get(f"{site.url('edge-1')}/content/{path}") for path in ("a%20b/%C3%A9.html", "empty.txt"))
    assert (page.content, page.headers["content-type"]) == (b"<p>hi", "text/html")
    assert (empty.status_code, empty.content) == (200, b"")


@pytest.mark.parametrize("title", ["../secret.txt", "leak.txt", "up/secret.txt", ".env", "/etc/hostname"])
def test_nothing_outside_the_folder_or_hidden_is_served_even_if_a_catalogue_lists_it(site, folder, title):
    assert {get(site, node, title).status_code for node in ("edge-1", "origin")} == {404}
    status = os.stat(folder.parent / "secret.txt" if title.startswith("/") else folder / title)
    title = str(folder.parent / "secret.txt") if title.startswith("/") else title
    forged = Catalog([title], np.array([6]), 64, stamps=[f"{status.st_mtime_ns}/{status.st_ctime_ns}"])
    with pytest.raises(FileChanged):
        ContentFolder(folder).chunk_body(forged, 0)


def test_a_changed_file_is_never_a_mix_of_old_and_new_chunks(site, folder):
    get(site, "edge-1", "big.bin", params={"chunk": 0})
    (folder / "big.bin").write_bytes(b"2" * 300_000)
    (folder / "new.txt").write_text("new")

    def is_new():
        try:
            body = get(site, "edge-1", "big.bin").raise_for_status().content
        except httpx.RemoteProtocolError:
            return False
        assert len(set(body)) == 1
        return body == b"2" * 300_000

    eventually(is_new)
    assert eventually(lambda: get(site, "edge-1", "new.txt").text == "new")


def test_a_request_for_a_file_that_has_just_changed_waits_for_its_new_version(site, folder):
    (folder / "unasked.txt").write_text("old")
    eventually(lambda: web.head(f"{site.url('edge-1')}/content/unasked.txt").status_code == 200)
    (folder / "unasked.txt").write_text("newer")
    assert get(site, "edge-1", "unasked.txt").text == "newer"


@pytest.mark.parametrize(("path", "seek"), [("film.mp4", ["-ss", "4"]), ("a%20b/live.m3u8", [])])
def test_ffmpeg_plays_through_an_edge_and_the_second_play_hits(site, folder, path, seek):
    if shutil.which("ffmpeg") is None:
        pytest.skip("ffmpeg is not on PATH")

    def frames(source):
        return subprocess.run([*FFMPEG, *seek, "-i", source, "-f", "md5", "-"], capture_output=True, check=True).stdout

    url, on_disk = f"{site.url('edge-1')}/content/{path}", frames(folder / path.replace("%20", " "))
    assert frames(url) == on_disk
    before = ask(site, "edge-1", "/stats")["responses"]
    assert frames(url) == on_disk
    after = ask(site, "edge-1", "/stats")["responses"]
    assert after[0] > before[0] + 1
    assert after[1:] == before[1:]


def test_an_access_log_replays_against_the_files_that_it_names(site, folder, tmp_path):
    lines = [
        f'c - - [01/Aug/1995:02:00:0{n} -0400] "GET {url} HTTP/1.0" 200 1\n'
        for n, url in enumerate(["/big.bin?v=2", "/a%20b/%C3%A9.html"] * 2)
    ]
    (tmp_path / "access.log").write_text("".join(lines))
    scenario = build_scenario(content=str(folder), trace="access.log", regions=1, pace="ordered")
    workload = Workload.of(scenario)
    live = replay(site, workload, "lru")
    assert counts(live) == counts(simulated(workload, "lru").result)
    assert (live.edge_hits, live.requested_bytes) == (2, 600_010)
    (tmp_path / "access.log").write_text(lines[0].replace("big", "gone"))
    with pytest.raises(UserError, match=r"asks for '/gone\.bin\?v=2', which is no file in"):
        Workload.of(scenario)
