"""A catalogue whose chunks are numbered without gaps, so that they can index arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from edgebed.model.catalog import NO_SEGMENT, Catalog, ChunkId, Ints, Span
from edgebed.plugins.registry import compilable

_SAMPLES_PER_TITLE = 4


@compilable
class PackedCatalog(Catalog):
    """First chunks keep their titles' numbers. After them come each title's later chunks, side by side."""

    def __init__(self, catalog: Catalog) -> None:
        super().__init__(**{each.name: getattr(catalog, each.name) for each in fields(Catalog) if each.init})
        self._titles, self._sizes = len(catalog), np.ascontiguousarray(catalog.sizes, np.int64).data
        vars(self)["is_video"] = False  # compiled code sees no attribute of a class
        places = catalog.segment_places
        self._positions = (np.empty(0, np.int64) if places is None else np.ascontiguousarray(places[:, 0])).data
        is_chunked = catalog.largest_bytes > catalog.chunk_size
        # Each title's second chunk, and the end. Untouched zeros take no memory.
        self._second_chunks: Ints = np.zeros(len(catalog) + 1, np.int64)
        if is_chunked:
            np.cumsum(catalog.chunk_counts - 1, out=self._second_chunks[1:])
            self._second_chunks += len(catalog)
        self.chunk_count = max(self._second_chunks.item(-1), len(catalog))
        self._second_of = self._second_chunks.data  # the same, but faster to index one at a time
        # The title of every 2**shift-th later chunk narrows the search for any other's.
        self._shift = ((self.chunk_count - len(catalog)) // (_SAMPLES_PER_TITLE * len(catalog))).bit_length()
        samples = np.arange(len(catalog), self.chunk_count + (1 << self._shift), 1 << self._shift)
        self._sampled_titles = np.minimum(self._second_chunks.searchsorted(samples, "right") - 1, len(catalog) - 1).data

    def __len__(self) -> int:
        return self._titles

    @property
    def short_chunks(self) -> Any:
        return _Sizes(self)

    def numbered(self, titles: Ints, indexes: Ints) -> Ints:
        return np.where(indexes == 0, titles, self._second_chunks.take(titles) + indexes - 1)

    def chunks(self, title: int, span: Span | None = None) -> Sequence[ChunkId]:
        indexes = range(self._second_of[title + 1] - self._second_of[title] + 1)
        touched = indexes if span is None else indexes[self._touched(span)]
        return [self._second_of[title] + index - 1 if index else title for index in touched]

    def chunk_of(self, title: int, index: int) -> ChunkId:
        return self._second_of[title] + index - 1 if index else title

    def parts_of(self, titles: Iterable[int], has_first: bool, has_later: bool) -> list[ChunkId]:
        """As `chunks_of`, where titles are no videos' segments."""
        chunks = []
        for title in titles:
            if has_first:
                chunks.append(title)
            if has_later:
                for chunk in range(self._second_of[title], self._second_of[title + 1]):
                    chunks.append(chunk)
        return chunks

    def listed(self, titles: Ints) -> Sequence[int]:
        return titles.data

    def has_chunk(self, chunk: ChunkId) -> bool:
        return 0 <= chunk < self.chunk_count

    def title_of(self, chunk: ChunkId) -> int:
        if chunk < self._titles:
            return chunk
        sample = (chunk - self._titles) >> self._shift
        low, high = self._sampled_titles[sample], self._sampled_titles[sample + 1]
        while low < high:
            middle = (low + high + 1) >> 1
            if self._second_of[middle] <= chunk:
                low = middle
            else:
                high = middle - 1
        return low

    def index_of(self, chunk: ChunkId) -> int:
        return 0 if chunk < self._titles else chunk - self._second_of[self.title_of(chunk)] + 1

    def position_of(self, title: int) -> int:
        return self._positions[title] if len(self._positions) else NO_SEGMENT

    def title_bytes(self, chunk: ChunkId) -> int:
        return self._sizes[self.title_of(chunk)]

    def chunk_bytes(self, chunk: ChunkId) -> int:
        title = self.title_of(chunk)
        index = 0 if chunk < self._titles else chunk - self._second_of[title] + 1
        return min(self._sizes[title] - index * self.chunk_size, self.chunk_size)


@compilable
class _Sizes:
    """Stands in for `Catalog.short_chunks`."""

    def __init__(self, catalog: PackedCatalog) -> None:
        self._catalog = catalog

    def get(self, chunk: ChunkId, default: int) -> int:
        return self._catalog.chunk_bytes(chunk)
