"""What clients and proxies expect of HTTP."""

import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import pytest

from edgebed.model.counters import CENTRAL, EDGE, ORIGIN
from edgebed.model.scenario import build_scenario
from edgebed.protocol.cache_status import serving_cache, tier_of
from edgebed.traces.workload import Workload
from edgebed_cli.deploy.launcher import LocalTestbed
from edgebed_cli.deploy.ports import reserve
from edgebed_services.web.server import HEAD_WITHIN_S, MAX_HEAD_BYTES
from tests.live import ask, content_url, eventually, get, start_run, web
from tests.worlds import workload_of

EVIL = {"Host": "rebound.example"}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "a.txt").write_text("first version")
    scenario = build_scenario(content=str(folder), nodes=[{"name": "edge"}], policies="lru", emulate_links=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EDGEBED_HOSTS", "Lab.example, other.example:8000")
        with LocalTestbed(Workload.of(scenario)) as running:
            running.content, running.unfinished = folder, connect(running)
            running.unfinished.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n")
            yield running


def connect(testbed, name="edge"):
    return socket.create_connection(("127.0.0.1", testbed.ports[name]), timeout=HEAD_WITHIN_S + 5)


@pytest.mark.parametrize(("size", "status"), [(MAX_HEAD_BYTES - 200, 200), (MAX_HEAD_BYTES, 431), (32 * 2**20, 431)])
@pytest.mark.parametrize("path", ["/healthz", "/content/a.txt"])
def test_headers_have_a_limit(site, path, size, status):
    with connect(site) as connection:
        connection.sendall(b"GET %s HTTP/1.1\r\nHost: localhost\r\nX: %s\r\n\r\n" % (path.encode(), b"x" * size))
        assert connection.recv(12) == b"HTTP/1.1 %d" % status


def test_an_unknown_name_reads_neither_files_nor_the_controller(site):
    urls = [content_url(site, node, "a.txt") for node in ("edge", "origin")] + [f"{site.url()}/stats", site.url()]
    for host in (
        "localhost:1",
        "[::1]:8000",
        "10.1.2.3",
        "edge",
        "controller:8000",
        "lab.example:8000",
        "other.example",
    ):
        assert [web.get(url, headers={"Host": host}).status_code for url in urls] == [200] * 4
    for host in ("rebound.example", "localhost.rebound.example", "x@localhost"):
        assert [web.get(url, headers={"Host": host}).status_code for url in urls] == [403] * 4


def test_generated_content_is_open_under_any_name(testbed):
    start_run(testbed, workload_of([(0, 1, "film")], regions=3, edge_capacity=9, central_capacity=9))
    assert get(testbed, "edge-1", "film", headers=EVIL).status_code == 200


def test_a_hit_has_the_age_since_the_origin(testbed):
    start_run(testbed, workload_of([(0, 1, "film")], regions=3, edge_capacity=9, central_capacity=9, memory_buffer=9))
    assert "age" not in get(testbed, "edge-1", "film").headers
    time.sleep(1)
    assert [int(get(testbed, "edge-2", "film").headers["age"]) in (1, 2, 3) for _ in range(3)] == [True] * 3


def test_a_resumed_download_never_joins_two_versions(site):
    old = {"If-Match": get(site, "edge", "a.txt").headers["etag"], "Range": "bytes=5-"}
    assert get(site, "edge", "a.txt", headers=old).text == " version"
    assert get(site, "edge", "a.txt", headers={"If-Match": f"W/{old['If-Match']}"}).status_code == 412
    (site.content / "a.txt").write_text("the second version")
    eventually(lambda: get(site, "edge", "a.txt").text == "the second version")
    assert [get(site, node, "a.txt", headers=old).status_code for node in ("edge", "origin")] == [412, 412]


def test_head_ignores_range_and_works_wherever_get_does(site):
    url = content_url(site, "edge", "a.txt")
    head = web.head(url, headers={"Range": "bytes=0-1"})
    assert (head.status_code, int(head.headers["content-length"])) == (200, len(web.get(url).content))
    for url in (site.url(name) + path for name in ("controller", "edge") for path in ("/", "/healthz")):
        assert (web.head(url).status_code, web.head(url).content) == (200, b"")


@pytest.mark.parametrize(
    ("name", "path", "allowed"),
    [
        ("edge", "/content/a.txt", "DELETE, GET, HEAD"),
        ("origin", "/content/a.txt", "GET, HEAD"),
        ("controller", "/run", "DELETE, PUT"),
        ("controller", "/stats", "GET, HEAD"),
    ],
)
def test_allow_lists_every_method(site, name, path, allowed):
    response = web.post(site.url(name) + path)
    assert (response.status_code, response.headers["allow"]) == (405, allowed)


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_an_offer_of_http2_keeps_the_body(site):
    command = ["curl", "-s", "--noproxy", "*", "--http2", "-d", '{"titles": ["a.txt"]}', f"{site.url('edge')}/prefetch"]
    assert subprocess.check_output(command) == b'{"stored":["a.txt"],"refused":[]}'


@pytest.mark.parametrize(
    ("field", "tier", "cache"),
    [
        ('"a, b"; hit', EDGE, "a, b"),
        ('up; hit, edge; fwd=miss; detail="x; hit, y; hit"', CENTRAL, "up"),
        ("edge; hit=?0", ORIGIN, None),
        ('edge; hit; detail="open', ORIGIN, None),
    ],
)
def test_cache_status_is_a_structured_field(field, tier, cache):
    assert (tier_of(field), serving_cache(field)) == (tier, cache)


def test_an_edge_says_what_to_ask_for(site):
    assert "GET /content/a.txt" in web.get(site.url("edge")).text


def test_the_routes_viewer_needs_no_internet(site, page):
    page.goto(f"{site.url('edge')}/docs")
    page.wait_for_selector(".opblock")
    paths = ask(site, "edge", "/openapi.json")["paths"]
    assert page.locator(".opblock").count() == sum(map(len, paths.values()))


def test_a_request_that_never_finishes_its_headers_is_timed_out(site):
    with site.unfinished:
        assert site.unfinished.recv(12) == b"HTTP/1.1 408"


_SHORT_KEEP_ALIVE = """
import sys
from starlette.responses import Response
from edgebed_services.web import server
server.SERVER_KEEP_ALIVE_S = 1
server.serve(Response(), "127.0.0.1", int(sys.argv[1]))
"""


def test_a_connection_stays_while_it_is_used_and_is_closed_after():
    with ExitStack() as held:
        port = reserve("127.0.0.1", 0, held)
        process = held.enter_context(subprocess.Popen([sys.executable, "-c", _SHORT_KEEP_ALIVE, str(port)]))
        held.callback(process.kill)

        def connected():
            with suppress(ConnectionRefusedError):
                return socket.create_connection(("127.0.0.1", port), timeout=15)

        connection = held.enter_context(eventually(connected))
        for _ in range(15):
            connection.sendall(b"GET / HTTP/1.1\r\n\r\n")
            assert connection.recv(1000).startswith(b"HTTP/1.1 200")
            time.sleep(0.1)
        assert connection.recv(1) == b""
