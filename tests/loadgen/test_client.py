import pytest
import uvloop
from aiohttp import web
from aiohttp.test_utils import TestServer

from edgebed.model.counters import CENTRAL, EDGE, ERROR, ORIGIN
from edgebed.model.plan import Request
from edgebed.protocol.cache_status import tier_of, tier_of_x_cache
from edgebed_loadgen.client import ContentClient, new_session
from tests.live import body_of
from tests.worlds import workload_of

WORKLOAD = workload_of([(0, 1, "a")], titles="b", title_size=2000, chunk_size=1000)
BODY = body_of(WORKLOAD, "a")


@pytest.mark.parametrize(
    ("body", "failures"),
    [
        (BODY, {}),
        (BODY[:-1] + bytes([BODY[-1] ^ 1]), {"wrong bytes": 1}),
        (BODY[1000:] + BODY[:1000], {"wrong bytes": 1}),
        (body_of(WORKLOAD, "b"), {"wrong bytes": 1}),
        (BODY + b"x", {"wrong bytes": 1}),
        (BODY[:-1], {"cut short": 1}),
    ],
    ids=["right", "one bit", "chunks swapped", "other title", "too long", "too short"],
)
def test_every_byte_is_checked(body, failures):
    async def answer(request):
        return web.Response(body=body)

    async def fetch():
        app = web.Application()
        app.router.add_get("/content/a", answer)
        async with TestServer(app) as server, new_session() as session:
            client = ContentClient(session, WORKLOAD, [str(server.make_url(""))])
            return (await client.fetch(Request(0, None, 0, 0), 0))[0], client.failures

    assert uvloop.run(fetch()) == (ERROR if failures else ORIGIN, failures)


@pytest.mark.parametrize(
    ("header", "tier"),
    [("e; hit", EDGE), ("c; hit; ttl=3, e; fwd=miss", CENTRAL), ("c; fwd=miss, hit; fwd=miss", ORIGIN), ("", ORIGIN)],
)
def test_the_tier_is_read_from_cache_status(header, tier):
    assert tier_of(header) == tier


@pytest.mark.parametrize(
    ("header", "tier"),
    [
        ("HIT", EDGE),
        ("Hit from cloudfront", EDGE),
        ("TCP_MEM_HIT", EDGE),
        ("HIT, MISS", CENTRAL),
        ("MISS from hit", ORIGIN),
    ],
)
def test_the_tier_is_read_from_x_cache(header, tier):
    assert tier_of_x_cache(header) == tier
