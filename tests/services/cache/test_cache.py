import asyncio
import random

import aiohttp
import pytest
import uvloop

from tests.live import ask, body_of, content_url, get, redis_bytes, start_run, titles_in, web
from tests.worlds import workload_of

SETTINGS = {"regions": 3, "title_size": 3000, "chunk_size": 1000, "edge_capacity": 9000, "central_capacity": 12_000}
WORKLOAD = workload_of([(0, 1, 1)], titles=range(30), sizes={"large": 10_000}, **SETTINGS)


@pytest.fixture
def bed(testbed):
    start_run(testbed, WORKLOAD)
    return testbed


def place(bed, **placement):
    return web.put(f"{bed.url('edge-1')}/placement", json=placement)


def test_prefetch_says_what_was_stored_and_why_the_rest_was_not(bed):
    answer = web.post(f"{bed.url('edge-1')}/prefetch", json={"titles": ["1", 2, "nope", "large", "3", "4"]}).json()
    assert answer["stored"] == ["1", "2", "3"]
    assert {each["title"]: each["reason"] for each in answer["refused"]} == {
        "nope": "unknown title",
        "large": "larger than the cache",
        "4": "no room beside the titles listed before it",
    }
    assert (redis_bytes(bed, "edge-1"), redis_bytes(bed, "central")) == (9000, 0)
    assert get(bed, "edge-1", 2).headers["cache-status"] == "edge-1; hit"


def test_a_placement_moves_only_the_difference(bed):
    assert place(bed, titles=["1", "2"]).json()["fetched_chunks"] == 6
    assert place(bed, titles=["2", "3"]).json()["fetched_chunks"] == 3
    assert titles_in(bed, "edge-1") == {"2", "3"}
    assert ask(bed, "origin", "/stats")["counters"]["origin_bytes"] == 9000


@pytest.mark.parametrize(
    ("titles", "detail"), [(["1", "2", "3", "4"], "past its capacity"), (["x"], "no title has the id")]
)
def test_a_placement_that_cannot_be_met_changes_nothing(bed, titles, detail):
    place(bed, titles=["9"])
    response = place(bed, titles=titles)
    assert (response.status_code, detail in response.json()["detail"]) == (422, True)
    assert titles_in(bed, "edge-1") == {"9"}


@pytest.mark.parametrize(
    "body", [b"", b"{", b"\xff\xfe\xfd", b'{"titles": "1"}', b'{"titles": [NaN]}', b'{"title": ["1"]}']
)
def test_a_malformed_body_gets_422(bed, body):
    assert web.post(f"{bed.url('edge-1')}/prefetch", content=body).status_code == 422


def test_a_purge_reaches_redis_and_the_memory_buffer(bed):
    for _ in range(2):
        get(bed, "edge-1", 5, params={"chunk": 0})
    assert ask(bed, "edge-1", "/stats")["buffer_bytes"] == 1000
    web.delete(content_url(bed, "edge-1", 5))
    assert ask(bed, "edge-1", "/stats")["buffer_bytes"] == redis_bytes(bed, "edge-1") == 0
    assert "edge-1; fwd" in get(bed, "edge-1", 5).headers["cache-status"]


def test_concurrent_misses_collapse_into_one_fetch_for_each_chunk(testbed):
    start_run(testbed, WORKLOAD, emulate_links=True)

    async def fetch(session, edge):
        async with session.get(content_url(testbed, edge, 7)) as response:
            return await response.read()

    async def crowd():
        async with aiohttp.ClientSession() as session:
            return await asyncio.gather(*(fetch(session, edge) for edge in ("edge-1", "edge-2") * 20))

    assert set(uvloop.run(crowd())) == {body_of(WORKLOAD, 7)}
    stats = ask(testbed, "controller", "/stats")
    assert (stats["origin_bytes"], stats["edge_fill_bytes"], stats["requests"]) == (3000, 6000, 40)


@pytest.mark.parametrize("delay_ms", [0, 5])
def test_redis_agrees_with_the_inventory_and_stays_within_capacity_under_load(testbed, delay_ms):
    links = {name: {"delay_ms": delay_ms} for name in ("client", "edge", "origin")}
    workload = workload_of([(0, 1, 1)], titles=range(12), links=links, **SETTINGS | {"title_size": "500..4000"})
    start_run(testbed, workload, emulate_links=True)
    capacities, peaks = {"edge-1": 9000, "central": 12_000}, dict.fromkeys(("edge-1", "central"), 0)

    async def user(session, seed):
        choice = random.Random(seed)
        for _ in range(30):
            node, title, action = choice.choice(list(capacities)), choice.randrange(12), choice.random()
            if action < 0.7:
                async with session.get(content_url(testbed, node, title)) as response:
                    assert await response.read() == body_of(workload, title)
            elif action < 0.9:
                await session.post(f"{testbed.url(node)}/prefetch", json={"titles": [title, (title + 1) % 12]})
            else:
                await session.delete(content_url(testbed, node, title))
            if seed == 0:
                peaks[node] = max(peaks[node], await asyncio.to_thread(redis_bytes, testbed, node))

    async def crowd():
        async with aiohttp.ClientSession(raise_for_status=True) as session:
            await asyncio.gather(*(user(session, seed) for seed in range(16)))

    uvloop.run(crowd())
    for node, capacity in capacities.items():
        inventory, stats = ask(testbed, node, "/inventory"), ask(testbed, node, "/stats")
        assert 0 < peaks[node] <= capacity
        assert redis_bytes(testbed, node) == inventory["used_bytes"] == stats["used_bytes"] <= capacity
        assert stats["health"] == "ok"


def test_at_low_priority_a_request_hurries_the_prefetch_that_it_waits_for(testbed):
    links = {"origin": {"delay_ms": 0, "bandwidth": "100kB/s"}}
    sizes = {"title_size": "20kB", "edge_capacity": "100%", "titles": range(12)}
    workload = workload_of([(0, 1, 0)], regions=3, links=links, prefetch_priority="low", **sizes)
    start_run(testbed, workload, emulate_links=True)
    web.put(f"{testbed.url('edge-1')}/placement", json={"titles": list(range(10)), "wait": False}).raise_for_status()
    # Two seconds of prefetches are queued at central; neither a miss nor the last of them waits for those.
    assert ["collapsed" in get(testbed, "edge-1", title).headers["cache-status"] for title in (9, 11)] == [True, False]
    stats = ask(testbed, "edge-1", "/stats")
    assert (stats["fills_pending"] > 0, stats["counters"]["late_prefetch_bytes"]) == (True, 20_000)
