"""Copies of the hottest chunks in the process's memory. It saves a trip to Redis and decides nothing."""

from collections import OrderedDict

from edgebed.model.catalog import ChunkId


class MemoryBuffer:
    def __init__(self, capacity_bytes: int) -> None:
        self.used_bytes = 0
        self._capacity_bytes = capacity_bytes
        self._bodies: OrderedDict[ChunkId, bytes] = OrderedDict()

    def get(self, chunk: ChunkId) -> bytes | None:
        body = self._bodies.get(chunk)
        if body is not None:
            self._bodies.move_to_end(chunk)
        return body

    def put(self, chunk: ChunkId, body: bytes) -> None:
        if len(body) > self._capacity_bytes or chunk in self._bodies:
            return
        self._bodies[chunk] = body
        self.used_bytes += len(body)
        while self.used_bytes > self._capacity_bytes:
            self.used_bytes -= len(self._bodies.popitem(last=False)[1])

    def discard(self, chunk: ChunkId) -> None:
        self.used_bytes -= len(self._bodies.pop(chunk, b""))
