import random
import re
import signal
import socket
import subprocess
from contextlib import ExitStack, suppress

import psutil
import pytest

from edgebed.errors import UserError
from edgebed_cli.deploy.launcher import LocalTestbed
from edgebed_cli.deploy.ports import reserve
from tests.live import EDGEBED, edgebed, eventually, web
from tests.worlds import busy_workload


def free_ports_in_a_row(count):
    while True:
        first = random.SystemRandom().randrange(20_000, 30_000)
        with suppress(UserError), ExitStack() as held:
            for port in range(first, first + count):
                reserve("127.0.0.1", port, held)
            return first


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_up_serves_its_curl_line_and_leaves_nothing_behind(ending, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    port = free_ports_in_a_row(3)
    (tmp_path / "s.toml").write_text('trace = "synthetic"\nnodes = [{ name = "edge-1" }]\n')
    command = [*EDGEBED, "up", "--scenario", "s.toml", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as launcher:
        try:
            url = re.search(r"http\S+", next(line for line in launcher.stdout if "curl" in line))[0]
            assert url.startswith(f"http://127.0.0.1:{port + 1}/content/")
            assert [web.get(url).headers["cache-status"] for _ in range(2)][1] == "edge-1; hit"
            children = psutil.Process(launcher.pid).children(recursive=True)
        finally:
            launcher.send_signal(ending)
        assert "Traceback" not in launcher.communicate(timeout=20)[1]
    assert len(children) >= 4
    assert eventually(lambda: all(map(is_gone, children)) and not list(tmp_path.glob("edgebed-*")))


def test_a_port_in_use_gets_a_clear_message():
    port = free_ports_in_a_row(6)
    with socket.create_server(("127.0.0.1", port + 2)):
        finished = edgebed("up", "--trace", "synthetic", "--port", port)
    assert (finished.returncode, f"port {port + 2} is in use" in finished.stderr) == (2, True)


def test_a_start_that_fails_is_explained_and_leaves_nothing_behind():
    with ExitStack() as held:
        nobody = f"redis://127.0.0.1:{reserve('127.0.0.1', 0, held)}"
        testbed = LocalTestbed(busy_workload(nodes=[{"name": "lone"}], redis={"lone": nobody}))
        with pytest.raises(UserError, match="lone is degraded: Redis failed"), testbed:
            pass
    assert testbed.ended() == list(testbed.processes)
    assert not testbed.folder.exists()
