import subprocess

import pytest
import redis
import uvloop

from edgebed_cli.deploy.launcher import redis_server
from edgebed_services.cache.redis_channel import RedisChannel, RedisDown
from tests.live import eventually


@pytest.fixture
def socket_path(tmp_path):
    command = [redis_server(), "--port", "0", "--unixsocket", "r.sock", "--requirepass", "p@ss", "--save", ""]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
        eventually((tmp_path / "r.sock").exists)
        yield tmp_path / "r.sock"
        server.kill()


def test_commands_keep_their_order_on_an_outside_redis_with_a_password_and_a_database(socket_path):
    async def use():
        channel = RedisChannel(f"unix://:p%40ss@{socket_path}?db=3")
        channel.send(b"SET", b"a", b"1")
        reads = [channel.read([b"a"]), channel.read([b"b", b"a"])]
        channel.send(b"SET", b"a", b"2")
        reads += [channel.read([b"a"]) for _ in range(20)]
        await channel.close()
        return [read.result() for read in reads]

    assert uvloop.run(use()) == [[b"1"], [None, b"1"], *[[b"2"]] * 20]
    assert redis.Redis(unix_socket_path=str(socket_path), password="p@ss", db=3).get("a") == b"2"


def test_a_wrong_password_is_named(socket_path):
    async def use():
        await RedisChannel(f"unix://:wrong@{socket_path}").call(b"PING")

    with pytest.raises(RedisDown, match="WRONGPASS"):
        uvloop.run(use())
