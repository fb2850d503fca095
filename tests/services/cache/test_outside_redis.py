"""A Redis that somebody else runs."""

import asyncio
import shutil
import socket
import ssl
import subprocess
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
import redis
import uvloop

from edgebed import UserError, build_scenario
from edgebed.model.redis_url import without_password
from edgebed_cli.deploy.launcher import LocalTestbed, own_redis
from edgebed_services.cache.redis_channel import RedisChannel, RedisDown
from edgebed_services.cache.tenancy import footprint
from tests.live import ask, edgebed, eventually, get, replay, start_run
from tests.worlds import busy_rows, busy_workload, counts, simulated, workload_of

SECRET = "made-up-secret"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with ExitStack() as held:
        url, command = own_redis(tmp_path_factory.mktemp("redis"), held)
        held.callback(held.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL)).kill)
        client = held.enter_context(redis.Redis.from_url(url))

        def answers():
            with suppress(redis.ConnectionError):
                return client.ping()

        eventually(answers)
        client.url = url
        yield client


def on(url, **settings):
    tree = {"nodes": [{"name": "edge"}], "redis": {"edge": url}, "policies": ["lru"], "pace": "ordered"}
    return busy_workload(rows=busy_rows(0, 80), **tree | settings)


@pytest.fixture(scope="module")
def first(server):
    with LocalTestbed(on(server.url)) as running:
        yield running


@pytest.fixture
def unlimited(server):
    yield server
    server.config_set("maxmemory", 0)
    server.config_set("maxmemory-policy", "noeviction")


def large(url):
    settings = {"nodes": [{"name": "edge"}], "redis": {"edge": url}, "title_size": "64KiB", "edge_capacity": "16MiB"}
    return workload_of([(time, 1, time % 300) for time in range(300)], pace="ordered", **settings)


def test_testbeds_in_two_databases_leave_each_other_alone_and_their_keys_can_be_cleared(server, first):
    Path("s.toml").write_text(f'nodes = [{{ name = "edge" }}]\n[redis]\nedge = "{server.url}/1"\n')
    with redis.Redis.from_url(f"{server.url}/1") as other_database:
        other_database.set("mine", 1)
        with LocalTestbed(on(f"{server.url}/1")) as second:
            results = [replay(each, on(server.url), "lru") for each in (first, second, first)]
            assert [(each.status, counts(each)) for each in results] == [
                ("complete", counts(simulated(on(server.url), "lru").result))
            ] * 3
            assert "a running testbed uses these keys" in edgebed("clear", "--scenario", "s.toml").stderr
        kept = server.dbsize()
        eventually(lambda: edgebed("clear", "--scenario", "s.toml").returncode == 0)
        assert (other_database.keys(), server.dbsize()) == ([b"mine"], kept)


def test_a_testbed_that_would_share_keys_is_refused_and_the_first_keeps_them(server, first):
    start_run(first, on(server.url))
    get(first, "edge", 0)
    with (
        pytest.raises(UserError, match="another running testbed keeps its keys edgebed:1:edge:"),
        LocalTestbed(on(server.url)),
    ):
        pass
    assert get(first, "edge", 0).headers["cache-status"] == "edge; hit"


def test_too_little_memory_is_refused_with_a_figure_that_is_enough(unlimited, first):
    unlimited.config_set("maxmemory", "17mb")
    with pytest.raises(UserError, match=r"has maxmemory 17 MiB.*Give it maxmemory (\d+)mb") as refusal:
        replay(first, large(unlimited.url), "lru")
    unlimited.config_set("maxmemory", str(refusal.value).rpartition("Give it maxmemory ")[2].split()[0])
    assert replay(first, large(unlimited.url), "lru").status == "complete"
    stored = sum(map(unlimited.memory_usage, unlimited.keys()))
    rounds_up = unlimited.info("memory")["mem_allocator"] != "libc"
    assert 0.95 < stored / footprint(large(unlimited.url).catalog, 16 * 2**20, rounds_up=rounds_up) <= 1
    unlimited.config_set("maxmemory-policy", "allkeys-lru")
    with pytest.raises(UserError, match="maxmemory-policy allkeys-lru"):
        replay(first, large(unlimited.url), "lru")


def test_a_refused_write_costs_one_chunk_and_the_run_is_not_complete(unlimited, first):
    async def squeeze(stop):
        while unlimited.dbsize() < 20 or ask(first, "edge", "/stats")["capacity_bytes"] != 16 * 2**20:
            await asyncio.sleep(0.01)
        unlimited.config_set("maxmemory", 2**20)

    start_run(first, on(unlimited.url))
    result = replay(first, large(unlimited.url), "lru", squeeze)
    assert (result.status, result.errors) == ("degraded", 0)
    assert result.warnings == ["edge's Redis ran out of memory, and refused to store some chunks."]
    assert get(first, "edge", 0).headers["cache-status"] == "edge; hit"


@pytest.fixture
def tls_port(server):
    """Passes on to Redis those who show the certificate c.pem, which it also has itself."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    making = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=other -keyout k.pem -out c.pem"
    )
    subprocess.run(making.split(), check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile="c.pem")
    context.load_cert_chain("c.pem", "k.pem")
    context.verify_mode = ssl.CERT_REQUIRED

    def relay(listener):
        with suppress(OSError):
            accepted = listener.accept()[0]
            with context.wrap_socket(accepted, server_side=True) as outer:
                with socket.create_connection(("127.0.0.1", int(server.url.rpartition(":")[2]))) as inner:
                    inner.sendall(outer.recv(999))
                    outer.sendall(inner.recv(999))
                outer.recv(1)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, args=(listener,), daemon=True).start()
        yield listener.getsockname()[1]


@pytest.mark.parametrize(
    ("options", "works"),
    [
        ("ssl_certfile=c.pem&ssl_keyfile=k.pem&ssl_ca_certs=c.pem&ssl_check_hostname=false", True),
        ("ssl_certfile=c.pem&ssl_keyfile=k.pem&ssl_cert_reqs=none", True),
        ("ssl_certfile=c.pem&ssl_keyfile=k.pem&ssl_ca_certs=c.pem", False),
        ("ssl_cert_reqs=none", False),
    ],
)
def test_the_options_of_tls_are_honoured(tls_port, options, works):
    async def ping():
        channel = RedisChannel(f"rediss://127.0.0.1:{tls_port}?{options}")
        with suppress(RedisDown):
            return await channel.call(b"PING")

    assert uvloop.run(ping()) == (b"PONG" if works else None)


@pytest.mark.parametrize(
    "url",
    [
        f"redis://:{SECRET}@host:port",
        f"redis://:{SECRET}/x@host",
        f"redis://:{SECRET}#x@host",
        f"redis://:{SECRET}@host/zero",
        f"redis://:{SECRET}@host:99999",
        f"redis://:{SECRET}@[::1",
        f"redis://:{SECRET}@host?ssl_cert_reqs=none",
        f"rediss://:{SECRET}@host?ssl_cert_reqs=perhaps",
        f"redis://:{SECRET}@host?db=x",
        f"http://:{SECRET}@host",
        f"unix://relative?password={SECRET}",
    ],
)
def test_a_malformed_url_is_refused_at_once_without_its_password(url):
    with pytest.raises(UserError, match=r"redis\.central") as refusal:
        build_scenario(redis={"central": url})
    assert SECRET not in str(refusal.value)


def test_a_url_is_shown_without_its_password():
    shown = [without_password(url) for url in (f"unix:///r.sock?password={SECRET}&db=1", f"rediss://u:{SECRET}@h:1/2")]
    assert shown == ["unix:///r.sock?db=1", "rediss://h:1/2"]
    assert SECRET not in repr(build_scenario(redis={"central": f"redis://:{SECRET}@h"}))
