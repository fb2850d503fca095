import hashlib
import os
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from edgebed.traces import datasets
from edgebed.traces.load import load_trace
from tests.live import edgebed

INTER = "user_id:token\titem_id:token\trating:float\ttimestamp:float\n1\t{}\t5\t900000000\n"


def checksum(path):
    return f"sha256:{hashlib.sha256(path.read_bytes()).hexdigest()}"


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A web server and a package folder that both offer the data set `tiny`, told apart by its one title."""
    served = tmp_path / "served"
    served.mkdir()
    with zipfile.ZipFile(served / "tiny.zip", "w") as archive:
        archive.writestr("tiny/tiny.inter", INTER.format("from-server"))
    wheel = served / "carrier-1.0-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        files = {
            "inter": INTER.format("from-wheel"),
            "item": "item_id:token\tclass:token_seq\n",
            "user": "user_id:token\tage:token\n",
        }
        for suffix, text in files.items():
            archive.writestr(f"recbole/dataset_example/tiny/tiny.{suffix}", text)
        archive.writestr("carrier-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: carrier\nVersion: 1.0\n")
        archive.writestr(
            "carrier-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
        )
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    download = datasets.Download("tiny", checksum(served / "tiny.zip"), "carrier==1.0", checksum(wheel))
    monkeypatch.setitem(datasets.DOWNLOADS, "tiny", download)
    monkeypatch.delenv("EDGEBED_OFFLINE")
    environment = {
        "EDGEBED_CACHE": tmp_path / "cache",
        "EDGEBED_DATA_URL": f"http://127.0.0.1:{server.server_port}",
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_NO_INDEX": 1,
        "PIP_FIND_LINKS": served,
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, str(value))
    yield served
    server.shutdown()
    server.server_close()


def test_the_package_index_comes_first_and_the_copy_is_kept(mirror, capsys):
    assert load_trace("tiny").title_ids == ["from-wheel"]
    assert "GroupLens" in capsys.readouterr().err
    for file in mirror.iterdir():
        file.unlink()
    assert load_trace("tiny").title_ids == ["from-wheel"]


def test_a_wheel_with_the_wrong_checksum_falls_back_on_the_web_server(mirror):
    with zipfile.ZipFile(next(mirror.glob("*.whl")), "a") as wheel:
        wheel.writestr("extra", "")
    assert load_trace("tiny").title_ids == ["from-server"]


def test_a_download_with_the_wrong_checksum_is_not_kept(mirror):
    next(mirror.glob("*.whl")).unlink()
    (mirror / "tiny.zip").write_bytes(b"something else")
    with pytest.raises(datasets.DownloadError, match=r"pip could not download.*not the published"):
        datasets.get_data_set("tiny")
    assert list(datasets.archive_path("tiny").parent.iterdir()) == []


def test_a_copy_is_checked_as_a_download_is(tmp_path, monkeypatch, own_cache):
    (good := tmp_path / "good.zip").write_bytes(b"the published bytes")
    (tmp_path / "bad.zip").write_bytes(b"others")
    monkeypatch.setitem(datasets.DOWNLOADS, "tiny", datasets.Download("tiny", checksum(good)))
    assert "not the published" in edgebed("data", "get", "tiny", "--from", "bad.zip").stderr
    assert "--from FILE" in edgebed("data", "get", "tiny").stderr
    assert edgebed("data", "get", "tiny", "--from", good).returncode == 0
    assert datasets.get_data_set("tiny").read_bytes() == good.read_bytes()
