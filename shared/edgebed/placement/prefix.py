from typing import Annotated

import numpy as np
from pydantic import Field

from edgebed.core.policy_view import Cache, Network
from edgebed.model.catalog import ChunkId
from edgebed.model.plan import Plan, Plans, Request, Slot
from edgebed.placement.selection import ranked
from edgebed.plugins.registry import planner


@planner("prefix", source="Sen, Rexford and Towsley, INFOCOM 1999")
class Prefix:
    """Each edge keeps the openings of the most requested titles in a share of its room, and runs a rule on the rest."""

    eviction = "lru"

    def __init__(
        self,
        network: Network,
        share: Annotated[float, Field(ge=0, le=1), "of each edge, for openings"] = 0.25,
        segments: Annotated[int, Field(ge=1), "how many segments, or chunks, make an opening"] = 1,
        rungs: Annotated[int | None, Field(ge=1), "past the first segment, only so many of the lowest rungs"] = None,
    ) -> None:
        self._network, self._share, self._segments = network, share, segments
        self._rungs = None if rungs is None else range(rungs)
        self._counts = np.zeros((len(network.edges), len(network.catalog)), np.int64)
        self._has_news = False

    def observe(self, request: Request) -> None:
        self._counts[request.region, request.title] += 1
        self._has_news = True

    def plan(self, slot: Slot) -> Plans | None:
        if not self._has_news:
            return None
        self._has_news = False
        return {
            edge.name: Plan((), chunks=self._openings(edge), additive=True, pins=True) for edge in self._network.edges
        }

    def _openings(self, edge: Cache) -> list[ChunkId]:
        """By the region's own requests; requests elsewhere break ties."""
        catalog, everywhere = self._network.catalog, self._counts.sum(axis=0)
        room, chunks = self._share * edge.capacity_bytes, list[ChunkId]()
        for title in ranked(self._counts[edge.regions[0]] * (everywhere.max() + 1) + everywhere).tolist():
            opening = catalog.prefix(title, self._segments, self._rungs)
            room -= sum(map(catalog.chunk_bytes, opening))
            if room < 0:
                break
            chunks += opening
        return chunks
