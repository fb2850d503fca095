from collections import Counter, defaultdict
from typing import Annotated

from pydantic import Field

from edgebed.core.policy_view import Network
from edgebed.model.catalog import Part
from edgebed.model.plan import Plan, Plans, Request, Slot
from edgebed.plugins.registry import planner


@planner("next-title", source="Griffioen and Appleton, USENIX Summer 1994")
class NextTitle:
    """LRU that also prefetches the title that most often followed the one just asked for, in any user's requests."""

    eviction = "lru"

    def __init__(
        self,
        network: Network,
        confidence: Annotated[float, Field(ge=0, le=1), "the least share of the times that it followed"] = 0.0,
    ) -> None:
        self._edges, self._confidence = network.edges, confidence
        self._part: Part = "first" if network.catalog.is_video else "whole"
        self._sizes = network.catalog.part_sizes(self._part)
        self._last: dict[str | int, int] = {}
        """By user; requests without one count as one user's in each region."""
        self._followers: defaultdict[int, Counter[int]] = defaultdict(Counter)
        self._commonest: dict[int, int] = {}
        self._times_followed: Counter[int] = Counter()
        self._wanted: dict[int, int] = {}

    def observe(self, request: Request) -> None:
        who, title = request.region if request.user is None else request.user, request.title
        if (before := self._last.get(who, title)) != title:
            followers = self._followers[before]
            followers[title] += 1
            self._times_followed[before] += 1
            if followers[title] > followers[self._commonest.setdefault(before, title)]:
                self._commonest[before] = title
        self._last[who], follower = title, self._commonest.get(title)
        if follower is not None and self._followers[title][follower] >= self._confidence * self._times_followed[title]:
            self._wanted[request.region] = follower

    def react(self, now: float) -> Plans:
        wanted, self._wanted = [(self._edges[region], title) for region, title in self._wanted.items()], {}
        return {
            edge.name: Plan([title], self._part, additive=True)
            for edge, title in wanted
            if title not in edge.held and self._sizes[title] <= edge.capacity_bytes
        }

    def plan(self, slot: Slot) -> None:
        """Slots mean nothing to it."""
