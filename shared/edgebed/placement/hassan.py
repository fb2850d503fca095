"""HASSAN-D (Oliveira et al. 2019 and 2022): share a cache among genres as the same slot's requests were shared."""

from collections import defaultdict
from functools import reduce
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray

from edgebed.core.policy_view import Cache, Network
from edgebed.eviction.least_referenced import LeastReferenced, Split
from edgebed.model.catalog import Ints, Part
from edgebed.model.plan import Plan, Plans, Request, Slot
from edgebed.placement.selection import first_fit, ranked
from edgebed.plugins.registry import planner
from edgebed.units import DAY_S, Seconds

QUARTILE_WEIGHTS = (1.0, 1.25, 1.5, 1.75)  # oldest first; section V.A of the 2022 text
NO_GENRE = ("",)

Window = Annotated[Seconds, "how far back the same slot lies"]
Recency = Annotated[bool, "weigh requests by their age quartile"]
Flush = Annotated[bool, "empty the caches at each boundary and pay for the refill, as the papers do"]
Titles = Annotated[
    Literal["popular", "slot", "random"],
    "within a genre: the most requested so far; those of the same slot, then at random; or at random, as in the paper",
]


@planner("hassan", source="Oliveira et al. (2022), section IV")
class Hassan:
    """Gives each genre the share of the cache that it had of the requests in the same slot of the last window."""

    eviction = LeastReferenced
    needs = ("genres",)

    def __init__(
        self,
        network: Network,
        window: Window = DAY_S,
        split: Split = True,
        recency: Recency = True,
        flush: Flush = False,
        titles: Titles = "popular",
        seed: int = 0,
    ) -> None:
        catalog = network.catalog
        self._network = network
        self._window_slots = max(1, round(window / network.slot_s))
        self._split, self._recency, self._flush = split, recency, flush
        self._titles, self._random = titles, np.random.default_rng(seed)
        self._slot_number = 0
        self._counts = np.zeros((len(network.edges), len(catalog)), np.int64)
        self._everywhere = np.zeros(len(catalog), np.int64)
        self._slots: dict[int, list[Request]] = {}
        self._current: list[Request] = []
        self._chosen = {cache.name: np.empty(0, np.int64) for cache in network.caches}
        self._members: defaultdict[str, NDArray[np.bool_]] = defaultdict(lambda: np.zeros(len(catalog), np.bool_))
        for title in range(len(catalog)):
            for genre in catalog.genres_of(title) or NO_GENRE:
                self._members[genre][title] = True

    def observe(self, request: Request) -> None:
        self._counts[request.region, request.title] += 1
        self._everywhere[request.title] += 1
        self._current.append(request)

    def plan(self, slot: Slot) -> Plans | None:
        if self._current:
            self._slots[slot.number - 1], self._current = self._current, []
        self._slot_number = slot.number
        history = self._slots.pop(slot.number - self._window_slots, [])
        if not history and not self._flush:
            return None
        plans = {}
        for cache in self._network.caches:
            titles = [request.title for request in history if request.region in cache.regions]
            part: Part = "whole" if not self._split else "first" if cache.is_edge else "rest"
            # Where titles are drawn, a flush without history leaves all places spare, and they are drawn too.
            if (titles or (self._flush and self._titles != "popular")) and cache.capacity_bytes:
                self._chosen[cache.name] = self._rest(cache) if part == "rest" else self._by_quota(cache, titles, part)
            if titles or self._flush:
                plans[cache.name] = Plan(self._chosen[cache.name].tolist(), part, flush=self._flush)
        return plans

    def genre_shares(self, titles: list[int]) -> list[tuple[str, float]]:
        """Each genre's share of these requests, the largest first. A title's count is split among its genres."""
        weights: defaultdict[str, float] = defaultdict(float)
        for place, title in enumerate(titles):
            weight = QUARTILE_WEIGHTS[4 * place // len(titles)] if self._recency else 1.0
            genres = self._network.catalog.genres_of(title) or NO_GENRE
            for genre in genres:
                weights[genre] += weight / len(genres)
        total = sum(weights.values())
        return sorted(((genre, weight / total) for genre, weight in weights.items()), key=lambda x: (-x[1], x[0]))

    def _eligible(self, cache: Cache, shares: list[tuple[str, float]]) -> NDArray[np.bool_]:
        """A cache above the edges leaves out what every cache below it holds."""
        holders = np.zeros(len(self._network.catalog), np.int64)
        for child in cache.children:
            holders[self._chosen[child.name]] += 1
        return holders < max(1, len(cache.children))

    def _popularity(self, cache: Cache) -> Ints:
        """Requests so far below this cache; requests elsewhere break ties."""
        below = reduce(np.add, (self._counts[region] for region in cache.regions))
        popularity: Ints = below * (self._everywhere.max() + 1) + self._everywhere
        return popularity

    def _ranking(self, cache: Cache, history: list[int]) -> Ints:
        count = len(self._network.catalog)
        if self._titles == "popular":
            return ranked(self._popularity(cache), np.arange(count))
        drawn = self._random.permutation(count)
        return (
            ranked(np.bincount(np.array(history, np.int64), minlength=count), drawn)
            if self._titles == "slot"
            else drawn
        )

    def _by_quota(self, cache: Cache, history: list[int], part: Part) -> Ints:
        sizes = self._network.catalog.part_sizes(part)
        # One ranking serves every genre. From here on, titles go by their place in it.
        order = self._ranking(cache, history)
        shares, ranked_sizes = self.genre_shares(history), sizes.take(order)
        free = self._eligible(cache, shares).take(order) & (ranked_sizes <= cache.capacity_bytes)
        most = cache.capacity_bytes // max(1, int(sizes.min())) + 1 if sizes.all() else len(sizes)
        is_wanted = np.zeros(len(sizes), np.bool_)
        chosen, used_bytes, share_so_far = [], 0, 0.0
        for genre, share in shares:
            # Quotas add up, so what one genre leaves unused passes to the next.
            share_so_far += share
            quota = min(round(share_so_far * cache.capacity_bytes), cache.capacity_bytes) - used_bytes
            is_member = self._members[genre].take(order)
            is_wanted |= is_member
            candidates = np.flatnonzero(is_member & free)[:most]
            totals = ranked_sizes.take(candidates).cumsum()
            taken = candidates[: totals.searchsorted(quota, "right")]
            free[taken] = False
            used_bytes += totals.item(len(taken) - 1) if len(taken) else 0
            chosen.append(taken)
        free &= ranked_sizes <= cache.capacity_bytes - used_bytes
        spare = np.concatenate((np.flatnonzero(free & is_wanted), np.flatnonzero(free & ~is_wanted)))
        return order[np.concatenate((*chosen, first_fit(spare, ranked_sizes, cache.capacity_bytes - used_bytes)))]

    def _rest(self, cache: Cache) -> Ints:
        """The later chunks of the titles that edges below hold, where no cache in between has them."""
        sizes = self._network.catalog.part_sizes("rest")
        is_lacking = np.zeros(len(sizes), np.bool_)
        for child in cache.children:
            is_lacking[self._lacking_rest(child)] = True
        titles = np.flatnonzero(is_lacking & (sizes > 0))
        return first_fit(ranked(self._popularity(cache), titles), sizes, cache.capacity_bytes)

    def _lacking_rest(self, cache: Cache) -> Ints:
        if cache.is_edge:
            return self._chosen[cache.name]
        below = np.concatenate([self._lacking_rest(child) for child in cache.children])
        return np.setdiff1d(below, self._chosen[cache.name])
