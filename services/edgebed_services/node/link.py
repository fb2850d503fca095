"""Emulates a link by making its users wait."""

import asyncio
from time import monotonic

from edgebed.model.topology import Link


class EmulatedLink:
    """Transfers queue for the bandwidth; the delay is a round trip that each pays on its own."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._free_at = 0.0

    @classmethod
    def of(cls, link: Link) -> "EmulatedLink | None":
        return None if link == Link() else cls(link)

    async def carry(self, size: int, *, delayed: bool = True) -> None:
        wait_s = self._link.delay_ms / 1000 if delayed else 0.0
        if self._link.bytes_per_s:
            now = monotonic()
            self._free_at = max(self._free_at, now) + size / self._link.bytes_per_s
            wait_s += self._free_at - now
        if wait_s:
            await asyncio.sleep(wait_s)
