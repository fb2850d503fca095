"""Makes sure that a cache has its keys to itself, and room for them, in a Redis that others may use too.

A cache subscribes to two channels that nobody publishes on: one named for its keys, and one for the memory that it
needs. A subscription is no key, and ends with its process.
"""

import asyncio
import math
from secrets import token_hex

import numpy as np

from edgebed.model.catalog import Catalog, Ints
from edgebed.units import format_bytes
from edgebed_services.cache.redis_channel import RedisChannel

_NEEDS = "edgebed:needs:"
_KEY_BYTES = 160  # a key of ours with its entry in the table; MEMORY USAGE gives 104 to 136
_STRING_BYTES = 10  # a Redis string's header and final zero
_WORKING_BYTES = 3 * 2**20  # an empty server's own memory, and its buffers
_CHUNKS_IN_FLIGHT = 8


class Unfit(Exception):
    """This Redis cannot serve the cache, and waiting will not help."""


def claim_of(prefix: str, db: int) -> str:
    return f"{prefix}@{db}"


class Tenancy:
    """Lasts as long as the cache's process, across its indexes."""

    def __init__(self, url: str) -> None:
        self.url = url
        self._token = token_hex(4)
        self._channel: RedisChannel | None = None

    async def take(self, store: RedisChannel, prefix: str, catalog: Catalog, capacity_bytes: int) -> None:
        """Raises Unfit or RedisDown. `store` is the connection that will hold the keys."""
        claim, facts = claim_of(prefix, store.db), await _memory_facts(store)
        needed = footprint(catalog, capacity_bytes, rounds_up=facts.get("mem_allocator") != "libc")
        earlier, self._channel = self._channel, RedisChannel(self.url)
        try:
            is_claimed = await self._channel.call(b"SUBSCRIBE", claim) is not None
            await self._channel.call(b"SUBSCRIBE", f"{_NEEDS}{needed}:{self._token}")
        finally:
            if earlier is not None:
                await earlier.close()
        if is_claimed and await _has_rival(store, claim):
            await self._channel.close()
            raise Unfit(
                f"another running testbed keeps its keys {prefix}* in database {store.db} of this Redis; "
                "give each testbed a database of its own, as in redis://HOST/1"
            )
        if is_claimed:
            await _end_earlier_connections(store, claim)
        needs = await store.call(b"PUBSUB", b"CHANNELS", f"{_NEEDS}*") or ()
        self._others = [int(name.split(b":")[2]) for name in needs if not name.endswith(self._token.encode())]
        self._needed, self._working = needed, _WORKING_BYTES + _CHUNKS_IN_FLIGHT * catalog.full_chunk_bytes

    async def require_room(self, store: RedisChannel, own_bytes: int) -> None:
        """`own_bytes` are this cache's, of what Redis holds now."""
        facts = await _memory_facts(store)
        if not (limit := int(facts.get("maxmemory", 0))):
            return
        in_use = int(facts["used_memory"]) - own_bytes * 5 // 4
        needed = self._needed + self._working + max(sum(self._others), in_use - _WORKING_BYTES, 0)
        advice = f"maxmemory {math.ceil(needed / 2**20)}mb or more, and maxmemory-policy noeviction"
        if needed > limit:
            raise Unfit(
                f"its Redis has maxmemory {format_bytes(limit)}, and needs {format_bytes(needed)}: "
                f"{format_bytes(self._needed)} for this cache's chunks as Redis stores them, and the rest for its "
                f"buffers and what else it holds. Give it {advice}"
            )
        if (policy := facts.get("maxmemory_policy", "")).startswith("allkeys"):
            raise Unfit(f"its Redis has maxmemory-policy {policy}, so it could drop chunks by itself. Give it {advice}")


def footprint(catalog: Catalog, capacity_bytes: int, *, rounds_up: bool = True) -> int:
    """The most memory that a full cache takes in Redis: with the titles that are stored most wastefully."""
    shrink = getattr(catalog, "shrink", 1)
    if catalog.is_video:
        sizes = catalog.sizes // shrink + 1
        stored = sizes * (1.25 if rounds_up else 1) + catalog.chunk_counts * _KEY_BYTES
    else:
        sizes, whole = np.maximum(catalog.sizes, 1), catalog.chunk_counts - 1
        lengths = np.append(catalog.sizes - whole * catalog.chunk_size, catalog.chunk_size) + _STRING_BYTES
        each = (_size_classes(lengths) if rounds_up else lengths) + _KEY_BYTES
        stored = each[:-1] + whole * each[-1]
    order = np.argsort(-stored / sizes)
    held, taken = (np.append(0, np.cumsum(column[order], dtype=np.float64)) for column in (sizes, stored))
    return math.ceil(float(np.interp(capacity_bytes / shrink, held, taken)))


def _size_classes(lengths: Ints) -> Ints:
    """jemalloc has four sizes for each doubling, so 64 KiB and a header take 80."""
    steps = np.maximum(2 ** (np.ceil(np.log2(lengths)).astype(np.int64) - 3).clip(0), 16)
    rounded: Ints = -(-lengths // steps) * steps
    return rounded


async def _memory_facts(store: RedisChannel) -> dict[str, str]:
    lines = (await store.call(b"INFO", b"memory") or b"").decode().splitlines()
    return dict(line.split(":", 1) for line in lines if ":" in line)


async def _has_rival(store: RedisChannel, claim: str) -> bool:
    """Asks a few times, as Redis may not yet have noticed that an earlier connection is closed."""
    for _ in range(5):
        if (await store.call(b"PUBSUB", b"NUMSUB", claim) or (b"", 1))[1] <= 1:
            return False
        await asyncio.sleep(0.05)
    return True


async def _end_earlier_connections(store: RedisChannel, name: str) -> None:
    """A Redis that was stalled may still have writes of an abandoned connection to carry out."""
    for client in (await store.call(b"CLIENT", b"LIST") or b"").splitlines():
        if f"name={name}".encode() in client.split():
            store.send(b"CLIENT", b"KILL", b"ID", client.split()[0].removeprefix(b"id="))
    store.send(b"CLIENT", b"SETNAME", name)
