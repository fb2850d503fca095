import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from edgebed_cli.deploy.ports import reserve
from tests.live import edgebed, edgebed_json, eventually
from tests.worlds import ROOT

SMALL = ("--trace", "synthetic", "--limit", 150, "--warmup", 0.2, "--title-size", "2KiB", "--pace", "ordered")


@pytest.fixture
def nginx(testbed):
    if shutil.which("nginx") is None:
        pytest.skip("nginx is not on PATH")
    with ExitStack() as stack:
        port, folder = reserve("127.0.0.1", 0, stack), Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        example = (ROOT / "examples" / "nginx.conf").read_text()
        (folder / "n.conf").write_text(
            example.replace(":8080", f":{port}").replace(":8005", f":{testbed.ports['origin']}")
        )
        process = stack.enter_context(
            subprocess.Popen(["nginx", "-p", folder, "-e", "stderr", "-c", folder / "n.conf"])
        )
        stack.callback(process.terminate)
        eventually((folder / "nginx.pid").exists)
        yield f"http://127.0.0.1:{port}"


def test_the_nginx_example_stands_in_the_same_table_as_our_policies(testbed, nginx):
    targets = ("--target", nginx) * 3
    document = edgebed_json(
        "replay", "--controller", testbed.url(), *targets, "--target-name", "nginx", "--policy", "lru", *SMALL
    )
    (unlimited,) = edgebed_json("simulate", "--policy", "infinite", "--regions", 1, *SMALL)["results"]
    theirs, ours = document["results"]
    assert (theirs["policy"], ours["policy"], theirs["errors"]) == ("nginx", "lru", 0)
    for key in ("edge_hits", "edge_fill_bytes", "origin_bytes", "edge_byte_hit_ratio"):
        assert theirs[key] == unlimited[key]


def test_a_target_without_hit_headers_is_reported_and_one_is_needed_for_each_region(testbed):
    flags = ("replay", "--controller", testbed.url(), "--target", testbed.url("origin"), *SMALL)
    (result,) = edgebed_json(*flags)["results"]
    assert (result["origin_fetches"], result["backhaul_ratio"]) == (120, 1)
    assert any("neither Cache-Status nor X-Cache" in warning for warning in result["warnings"])
    assert "one for each of the 3 regions, not 1" in edgebed(*flags, "--policy", "lru").stderr
