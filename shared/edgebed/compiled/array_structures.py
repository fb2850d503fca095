"""The eviction structures, over arrays that are indexed by chunk. They run compiled and interpreted alike."""

from collections.abc import Iterable, Iterator, MutableMapping
from typing import Any, ClassVar, Self

import numpy as np

from edgebed.eviction.structures import NO_CHUNK, Counts, Heap, Order, Queue, Ranking, compilable
from edgebed.model.catalog import ChunkId, Floats, Ints

_BRANCHES = 4  # of the heap; a node's children then share a cache line or two


class ArrayStructure:
    by_chunk: ClassVar[dict[str, str]] = {}
    by_place: ClassVar[dict[str, str]] = {}
    """The attributes that get columns, with their types."""

    def fill_from(self, original: Any) -> None:
        if len(original):
            raise ValueError(f"a {type(original).__name__} must be empty at the start")


@compilable
class ArraySizes(ArrayStructure, MutableMapping[ChunkId, int]):
    """For the node's dictionaries of sizes."""

    by_chunk = {"_sizes": "i4"}
    _sizes: Any
    """Each is one too large, so that 0 means absent."""

    def __init__(self) -> None:
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[ChunkId]:
        yield from np.flatnonzero(np.asarray(self._sizes)).tolist()

    def __contains__(self, chunk: object) -> bool:
        is_present: bool = self._sizes[chunk] != 0
        return is_present

    def __getitem__(self, chunk: ChunkId) -> int:
        size: int = self._sizes[chunk] - 1
        if size < 0:
            raise KeyError("no such chunk")
        return size

    def __setitem__(self, chunk: ChunkId, size: int) -> None:
        self._count += self._sizes[chunk] == 0
        self._sizes[chunk] = size + 1

    def __delitem__(self, chunk: ChunkId) -> None:
        self.pop(chunk, 0)

    def pop(self, chunk: ChunkId, default: Any = -1) -> Any:
        size = self._sizes[chunk] - 1 if chunk >= 0 else -1
        if size < 0:
            return default
        self._sizes[chunk] = 0
        self._count -= 1
        return size

    def clear(self) -> None:
        if self._count:
            for chunk in list(self):
                self.pop(chunk, 0)


@compilable
class ArrayQueue(ArrayStructure):
    by_chunk = {"_sizes": "i4", "_older": "chunk", "_newer": "chunk"}
    _sizes: Any
    _older: Any
    _newer: Any

    def __init__(self) -> None:
        self.bytes = self._count = 0
        self._first = self._last = NO_CHUNK

    __len__ = ArraySizes.__len__
    __getitem__ = ArraySizes.__getitem__

    def __contains__(self, chunk: Any) -> bool:
        is_present: bool = chunk >= 0 and self._sizes[chunk] != 0
        return is_present

    @property
    def oldest(self) -> ChunkId:
        if not self._count:
            raise IndexError("the queue is empty")
        return self._first

    def push(self, chunk: ChunkId, size: int) -> None:
        if not 0 <= size < 2**31 - 1:
            raise ValueError("a size in a queue must be from 0 to 2 GiB")
        if self._sizes[chunk] == 0:
            self._count += 1
            self._append(chunk)
        self._sizes[chunk] = size + 1
        self.bytes += size

    def take(self, chunk: ChunkId) -> int:
        size: int = self._sizes[chunk] - 1 if chunk >= 0 else -1
        if size < 0:
            return 0
        self._unlink(chunk)
        self._sizes[chunk] = 0
        self._count -= 1
        self.bytes -= size
        return size

    def move_to_end(self, chunk: ChunkId) -> None:
        if self._sizes[chunk] == 0:
            raise KeyError("no such chunk")
        self._unlink(chunk)
        self._append(chunk)

    trim = Queue.trim

    def _append(self, chunk: ChunkId) -> None:
        last = self._last
        self._older[chunk], self._newer[chunk], self._last = last, NO_CHUNK, chunk
        if last == NO_CHUNK:
            self._first = chunk
        else:
            self._newer[last] = chunk

    def _unlink(self, chunk: ChunkId) -> None:
        older, newer = self._older[chunk], self._newer[chunk]
        if older == NO_CHUNK:
            self._first = newer
        else:
            self._newer[older] = newer
        if newer == NO_CHUNK:
            self._last = older
        else:
            self._older[newer] = older


@compilable
class ArrayOrder(ArrayQueue):
    """It is its own iterator, as compiled code makes no objects."""

    def __init__(self) -> None:
        super().__init__()
        self._next = NO_CHUNK

    def __setitem__(self, chunk: ChunkId, nothing: None) -> None:
        self.push(chunk, 0)

    def __delitem__(self, chunk: ChunkId) -> None:
        if chunk not in self:
            raise KeyError("no such chunk")
        self.take(chunk)

    def __iter__(self) -> Self:
        self._next = self._first
        return self

    def __next__(self) -> ChunkId:
        chunk = self._next
        if chunk == NO_CHUNK:
            raise StopIteration
        self._next = self._newer[chunk]
        return chunk


@compilable
class OrderedSizes(ArrayQueue, ArraySizes):
    """Also keeps the order of arrival, as a dictionary does. A plan drops chunks in that order."""

    by_chunk = ArrayQueue.by_chunk | {"_is_kept": "i4"}
    _is_kept: Any

    def __iter__(self) -> Iterator[ChunkId]:
        yield from self.all_but(())

    def __setitem__(self, chunk: ChunkId, size: int) -> None:
        self.push(chunk, size)

    def pop(self, chunk: ChunkId, default: Any = -1) -> Any:
        return self.take(chunk) if chunk in self else default

    def as_array(self) -> Ints:
        chunks, chunk = np.empty(self._count, np.int64), self._first
        for place in range(self._count):
            chunks[place], chunk = chunk, self._newer[chunk]
        return chunks

    def all_but(self, kept: Iterable[ChunkId]) -> list[ChunkId]:
        for chunk in kept:
            self._is_kept[chunk] = self._sizes[chunk]
        others, chunk = [], self._first
        while chunk != NO_CHUNK:
            if not self._is_kept[chunk]:
                others.append(chunk)
            self._is_kept[chunk], chunk = 0, self._newer[chunk]
        return others


@compilable
class ArrayRanking(ArrayStructure):
    by_place = {"_keys": "f8", "_chunks": "i8"}
    _keys: Any
    _chunks: Any

    def __init__(self) -> None:
        self._count = 0

    __len__ = ArraySizes.__len__

    def __getitem__(self, place: int) -> ChunkId:
        chunk: ChunkId = self._chunks[place]
        return chunk

    def add(self, key: float, chunk: ChunkId) -> None:
        place = self._place_of(key, chunk)
        for later in range(self._count, place, -1):
            self._keys[later], self._chunks[later] = self._keys[later - 1], self._chunks[later - 1]
        self._keys[place], self._chunks[place] = key, chunk
        self._count += 1

    def remove(self, key: float, chunk: ChunkId) -> None:
        place = self._place_of(key, chunk)
        if place < self._count and self._chunks[place] == chunk:
            self._count -= 1
            for later in range(place, self._count):
                self._keys[later], self._chunks[later] = self._keys[later + 1], self._chunks[later + 1]

    def key_at(self, place: int) -> float:
        key: float = self._keys[place]
        return key

    def start_with_highest(self, count: int, keys: Any, chunks: Any, length: int) -> None:
        """Gathers them in a heap that has the lowest on top, then sorts that."""
        count = self._count = min(count, length)
        for place in range(count - 1, -1, -1):
            self._sink(place, count, keys[place], chunks[place])
        for place in range(count, length):
            if self._is_below(0, keys[place], chunks[place]):
                self._sink(0, count, keys[place], chunks[place])
        for end in range(count - 1, 0, -1):
            key, chunk = self._keys[end], self._chunks[end]
            self._keys[end], self._chunks[end] = self._keys[0], self._chunks[0]
            self._sink(0, end, key, chunk)
        for place in range(count // 2):
            other = count - 1 - place
            self._keys[place], self._keys[other] = self._keys[other], self._keys[place]
            self._chunks[place], self._chunks[other] = self._chunks[other], self._chunks[place]

    def start_over(self, keys: Floats, chunks: Ints) -> None:
        self._count = len(chunks)
        if self._count:
            np.asarray(self._keys)[: self._count], np.asarray(self._chunks)[: self._count] = keys, chunks

    def _place_of(self, key: float, chunk: ChunkId) -> int:
        low, high = 0, self._count
        while low < high:
            middle = (low + high) >> 1
            if self._is_below(middle, key, chunk):
                low = middle + 1
            else:
                high = middle
        return low

    def _is_below(self, place: int, key: float, chunk: ChunkId) -> bool:
        is_below: bool = (self._keys[place] < key) | ((self._keys[place] == key) & (self._chunks[place] < chunk))
        return is_below

    def _sink(self, place: int, end: int, key: float, chunk: ChunkId) -> None:
        while 2 * place + 1 < end:
            child = 2 * place + 1
            if child + 1 < end:
                child += self._is_below(child + 1, self._keys[child], self._chunks[child])
            if not self._is_below(child, key, chunk):
                break
            self._keys[place], self._chunks[place], place = self._keys[child], self._chunks[child], child
        self._keys[place], self._chunks[place] = key, chunk


@compilable
class ArrayCounts(ArrayStructure):
    """A count is halved when it is next read, as often as it has been since it was written."""

    by_chunk = {"_counts": "i8", "_written_after": "i4"}
    _counts: Any
    _written_after: Any

    def __init__(self) -> None:
        self._halvings = 0

    def fill_from(self, original: Counts) -> None:
        np.asarray(self._counts)[list(original)] = list(original.values())

    def __getitem__(self, chunk: ChunkId) -> int:
        count: int = self._counts[chunk] if chunk >= 0 else 0
        if self._halvings and chunk >= 0:
            count >>= min(self._halvings - self._written_after[chunk], 63)
        return count

    def __setitem__(self, chunk: ChunkId, count: int) -> None:
        self._counts[chunk], self._written_after[chunk] = count, self._halvings

    def forget(self, chunk: ChunkId) -> None:
        self._counts[chunk] = 0

    def halve(self) -> None:
        self._halvings += 1


@compilable
class ArrayHeap(ArrayStructure):
    """Work is put off. A priority that rose moves only once it is on top; the top's place waits for the next chunk."""

    by_chunk = {"_priority": "f8", "_set_at": "i8", "_place": "chunk"}
    by_place = {"_keys": "f8", "_ties": "i8", "_chunks": "chunk"}
    _priority: Any
    _set_at: Any
    _place: Any
    """From 1."""
    _keys: Any
    _ties: Any
    _chunks: Any

    def __init__(self) -> None:
        self._places = self._changes = 0
        self._has_hole = False

    def __len__(self) -> int:
        return self._places - self._has_hole

    def set(self, chunk: ChunkId, priority: float) -> None:
        self._changes += 1
        key = float(priority)
        self._priority[chunk], self._set_at[chunk] = key, self._changes
        if self._place[chunk]:
            if key < self._keys[self._place[chunk] - 1]:
                self._fill_hole()
                self._rise(self._place[chunk] - 1, chunk)
        elif self._has_hole:
            self._has_hole = False
            self._sink(0, chunk)
        else:
            self._places += 1
            self._rise(self._places - 1, chunk)

    def remove(self, chunk: ChunkId) -> None:
        self._fill_hole()
        place = self._place[chunk] - 1
        if place < 0:
            raise KeyError("no such chunk")
        self._place[chunk] = 0
        while place:  # the hole goes to the top
            self._shift((place - 1) // _BRANCHES, place)
            place = (place - 1) // _BRANCHES
        self._has_hole = True

    def lowest(self) -> tuple[float, ChunkId]:
        self._fill_hole()
        if not self._places:
            raise IndexError("the heap is empty")
        while self._ties[0] != self._set_at[self._chunks[0]]:
            self._sink(0, self._chunks[0])
        return self._keys[0], self._chunks[0] + 0

    def _fill_hole(self) -> None:
        if self._has_hole:
            self._has_hole = False
            self._places -= 1
            if self._places:
                self._sink(0, self._chunks[self._places])

    def _rise(self, place: int, chunk: ChunkId) -> None:
        """For the chunk that was set last, which loses every tie."""
        while place and self._priority[chunk] < self._keys[(place - 1) // _BRANCHES]:
            self._shift((place - 1) // _BRANCHES, place)
            place = (place - 1) // _BRANCHES
        self._put(place, chunk)

    def _sink(self, place: int, chunk: ChunkId) -> None:
        while True:
            least, key, tie = place, self._priority[chunk], self._set_at[chunk]
            for child in range(_BRANCHES * place + 1, min(_BRANCHES * (place + 1) + 1, self._places)):
                other, other_tie = self._keys[child], self._ties[child]
                if (other < key) | ((other == key) & (other_tie < tie)):
                    least, key, tie = child, other, other_tie
            if least == place:
                break
            self._shift(least, place)
            place = least
        self._put(place, chunk)

    def _shift(self, source: int, target: int) -> None:
        chunk = self._chunks[source]
        self._keys[target], self._ties[target], self._chunks[target] = self._keys[source], self._ties[source], chunk
        self._place[chunk] = target + 1

    def _put(self, place: int, chunk: ChunkId) -> None:
        self._keys[place], self._ties[place], self._chunks[place] = self._priority[chunk], self._set_at[chunk], chunk
        self._place[chunk] = place + 1


ARRAY_VERSIONS: dict[type, type[ArrayStructure]] = {
    Queue: ArrayQueue,
    Order: ArrayOrder,
    Counts: ArrayCounts,
    Heap: ArrayHeap,
    Ranking: ArrayRanking,
}
