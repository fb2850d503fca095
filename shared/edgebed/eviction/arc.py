from edgebed.eviction.structures import NO_CHUNK, Queue, compilable
from edgebed.model.catalog import ChunkId
from edgebed.plugins.registry import eviction


@eviction("arc", source="Megiddo and Modha, FAST 2003")
@compilable
class Arc:
    """Divides the cache between chunks seen once and seen again, and moves the line towards the side it regrets.

    The paper's T1, T2, B1, B2 and p are `_once`, `_again`, their ghosts and `_target_bytes`, all counted in bytes.
    """

    def __init__(self, capacity_bytes: int) -> None:
        self._capacity_bytes = capacity_bytes
        self._once, self._again, self._ghosts_once, self._ghosts_again = Queue(), Queue(), Queue(), Queue()
        self._target_bytes = 0.0
        self._returning = NO_CHUNK
        self._returns_from_again = False

    def on_miss(self, chunk: ChunkId, size: int) -> None:
        once, again = self._ghosts_once, self._ghosts_again
        self._returning = chunk if chunk in once or chunk in again else NO_CHUNK
        self._returns_from_again = chunk in again
        if chunk in once:
            step = size * max(1, again.bytes / max(1, once.bytes))
            self._target_bytes = min(self._target_bytes + step, self._capacity_bytes)
        elif chunk in again:
            self._target_bytes = max(self._target_bytes - size * max(1, once.bytes / max(1, again.bytes)), 0)
        once.take(chunk)
        again.take(chunk)

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._ghosts_once.take(chunk)
        self._ghosts_again.take(chunk)
        (self._again if chunk == self._returning else self._once).push(chunk, size)
        self._returning = NO_CHUNK
        self._ghosts_once.trim(self._capacity_bytes - self._once.bytes)
        others = self._once.bytes + self._again.bytes + self._ghosts_once.bytes
        self._ghosts_again.trim(2 * self._capacity_bytes - others)

    def on_hit(self, chunk: ChunkId) -> None:
        self._again.push(chunk, self._once.take(chunk) + self._again.take(chunk))

    def on_remove(self, chunk: ChunkId) -> None:
        self._once.take(chunk)
        self._again.take(chunk)

    def victim(self) -> ChunkId:
        excess = self._once.bytes - self._target_bytes
        from_once = not self._again or (bool(self._once) and (excess > 0 or (excess == 0 and self._returns_from_again)))
        queue, ghosts = (self._once, self._ghosts_once) if from_once else (self._again, self._ghosts_again)
        ghosts.push(queue.oldest, queue[queue.oldest])
        return queue.oldest
