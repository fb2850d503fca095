"""What a cache expects of a chunk besides its own requests, and what a hit on it is worth, for files and videos."""

import math
from typing import Any

import numpy as np

from edgebed.eviction.structures import compilable
from edgebed.kernels import compiled_as
from edgebed.model.catalog import Catalog, ChunkId, Floats, Ints
from edgebed.model.plan import TitleValues
from edgebed.model.videos import VideoCatalog
from edgebed.placement.anticipate.viewer_progress import ViewerProgress
from edgebed.placement.anticipate.waiting import opening_worths, segment_worth

# A segment's own few requests say less than all regions' viewings of its title.
# Tuned as docs/explanation/anticipate.md says.
SEGMENT_REUSE_WEIGHT = 0.2


@compilable
class ByTitle:
    """The last numbers that a plan gave, and 0 for other titles. There is one more cell, which is for no title."""

    def __init__(self, titles: int) -> None:
        self.numbers: Any = np.zeros(titles + 1).data
        self._given, self._count = np.empty(titles, np.int64), 0

    def _replace_in_loops(self, titles: Ints, numbers: Floats) -> None:
        for title in self._given[: self._count]:
            self.numbers[title] = 0.0
        for row, title in enumerate(titles):
            self.numbers[title], self._given[row] = numbers[row], title
        self._count = len(titles)

    @compiled_as(_replace_in_loops)
    def replace(self, titles: Ints, numbers: Floats) -> None:
        self.numbers.obj[self._given[: self._count]] = 0
        self.numbers.obj[titles], self._given[: len(titles)], self._count = numbers, titles, len(titles)


@compilable
class FileDemand:
    """Every request is for all of a title."""

    def __init__(self, catalog: Catalog, *, counts_bytes: bool) -> None:
        self.usual_bytes = max(1.0, float(np.median(catalog.part_sizes("first" if catalog.is_video else "whole"))))
        self.reuse_weight, self.fades = 1.0, False
        self._catalog, self._counts_bytes, self._shares = catalog, counts_bytes, ByTitle(len(catalog))

    def take_shares(self, titles: Ints, shares: Floats) -> None:
        self._shares.replace(titles, shares)

    def asked(self, chunk: ChunkId) -> float:
        """Takes a request, and gives the logarithm of its size as a multiple of the usual."""
        return math.log((self._catalog.title_bytes(chunk) + 1) / (self.usual_bytes + 1))

    def log_sizes(self, titles: Ints) -> Floats:
        """What `asked` gives."""
        return np.log((self._catalog.sizes.take(titles) + 1) / (self.usual_bytes + 1))

    def forecast_title(self, chunk: ChunkId) -> int:
        """The title whose forecast requests would ask for this chunk."""
        return self._catalog.title_of(chunk)

    def share(self, chunk: ChunkId) -> float:
        """Of all regions' requests."""
        share: float = self._shares.numbers[self._catalog.title_of(chunk)]
        return share

    least_rate = share

    def least_rates(self, chunks: Ints) -> Floats:
        """For chunks as a plain catalogue numbers them."""
        rates: Floats = self._shares.numbers.obj.take(chunks % len(self._catalog))
        return rates

    def scale(self, chunk: ChunkId) -> float:
        """Turns requests into worth for each byte."""
        return 1 / self.usual_bytes if self._counts_bytes else 1 / max(self._catalog.title_bytes(chunk), 1)

    def requests_per_title(self) -> float:
        return 1.0

    def worth_reading_ahead(self, chunk: ChunkId, price: float) -> int:
        return 0


class VideoDemand(FileDemand):
    """Each segment is a request, and few viewers reach the late ones."""

    _catalog: VideoCatalog

    def __init__(self, catalog: VideoCatalog, *, counts_bytes: bool, is_edge: bool) -> None:
        super().__init__(catalog, counts_bytes=counts_bytes)
        self.reuse_weight, self.fades = SEGMENT_REUSE_WEIGHT, not is_edge
        """Above the edges, requests that are due and do not come are being served below, so a rate fades."""
        self._is_edge, self._titles = is_edge, len(catalog)
        self._viewers, self._opening_worths = ViewerProgress(catalog), opening_worths(catalog)

    def take_shares(self, titles: Ints, shares: Floats) -> None:
        super().take_shares(titles, shares)
        self._viewers.take_shares(TitleValues(titles, shares))

    def asked(self, chunk: ChunkId) -> float:
        self._viewers.asked(chunk)
        return 0.0

    def forecast_title(self, chunk: ChunkId) -> int:
        """Only the opening is counted on."""
        return min(chunk, self._titles)

    def share(self, chunk: ChunkId) -> float:
        share: float = self._shares.numbers[chunk % self._titles]
        return share * self._viewers.request_share(chunk) if share else 0.0

    def least_rate(self, chunk: ChunkId) -> float:
        return self.share(chunk) + (self._viewers.awaited_rate(chunk) if self._is_edge else 0.0)

    def least_rates(self, chunks: Ints) -> Floats:
        return np.array([self.least_rate(chunk) for chunk in chunks.tolist()])

    def scale(self, chunk: ChunkId) -> float:
        if self._counts_bytes:
            return 1 / self.usual_bytes
        if self._is_edge and chunk < self._titles:
            return float(self._opening_worths[chunk]) / self.usual_bytes
        return segment_worth(self._catalog, chunk) / self.usual_bytes

    def requests_per_title(self) -> float:
        return self._viewers.requests_per_viewing()

    def worth_reading_ahead(self, chunk: ChunkId, price: float) -> int:
        return self._viewers.worth_reading_ahead(chunk, price)
