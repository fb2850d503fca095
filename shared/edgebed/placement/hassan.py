"""HASSAN-D (Oliveira et al. 2019 and 2022): share a cache among genres as the same slot's requests were shared."""

import math
from collections import defaultdict
from functools import reduce
from itertools import accumulate
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from edgebed.core.policy_view import Cache, Network
from edgebed.eviction.least_referenced import LeastReferenced, Split
from edgebed.kernels import Kernel
from edgebed.model.catalog import Ints, Part
from edgebed.model.plan import Plan, Plans, Request, Slot
from edgebed.placement.selection import first_fit, ranked, ranked_again
from edgebed.plugins.registry import compilable, planner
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
@compilable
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
        self._slot_number = self._most_requests = 0
        self._counts = np.zeros((len(network.edges), len(catalog)), np.int64)
        self._everywhere = np.zeros(len(catalog), np.int64)
        self._slots: dict[int, list[Request]] = {}
        self._current: list[Request] = []
        self._chosen = {cache.name: np.empty(0, np.int64) for cache in network.caches}
        self._orders = {cache.name: np.arange(len(catalog)) for cache in network.caches}
        self._genres = [catalog.genres_of(title) or NO_GENRE for title in range(len(catalog))]
        self._row_of = {genre: row for row, genre in enumerate(set().union(*self._genres))}
        self._has_genre = np.zeros((len(self._row_of), len(catalog)), np.bool_)
        for title, genres in enumerate(self._genres):
            for genre in genres:
                self._has_genre[self._row_of[genre], title] = True

    def observe(self, request: Request) -> None:
        self._counts[request.region, request.title] += 1
        self._everywhere[request.title] += 1
        self._most_requests = max(self._most_requests, self._everywhere.item(request.title))
        self._current.append(request)

    def plan(self, slot: Slot) -> Plans | None:
        if self._current:
            self._slots[slot.number - 1], self._current = self._current, []
        self._slot_number = slot.number
        history = self._slots.pop(slot.number - self._window_slots, [])
        if not history and not self._flush:
            return None
        plans, listed = {}, self._network.catalog.listed
        for cache in self._network.caches:
            titles = [request.title for request in history if request.region in cache.regions]
            part: Part = "whole" if not self._split else "first" if cache.is_edge else "rest"
            # Where titles are drawn, a flush without history leaves all places spare, and they are drawn too.
            if (titles or (self._flush and self._titles != "popular")) and cache.capacity_bytes:
                self._chosen[cache.name] = self._rest(cache) if part == "rest" else self._by_quota(cache, titles, part)
            if titles or self._flush:
                plans[cache.name] = Plan(listed(self._chosen[cache.name]), part, flush=self._flush)
        return plans

    def idle_until(self, slot: Slot) -> float:
        return slot.number + 1 if self._flush else next(iter(self._slots), math.inf) + self._window_slots

    def genre_shares(self, titles: list[int]) -> list[tuple[str, float]]:
        """Each genre's share of these requests, the largest first. A title's count is split among its genres."""
        weights: defaultdict[str, float] = defaultdict(float)
        for place, title in enumerate(titles):
            weight = QUARTILE_WEIGHTS[4 * place // len(titles)] if self._recency else 1.0
            genres = self._genres[title]
            for genre in genres:
                weights[genre] += weight / len(genres)
        total = sum(weights.values())
        return sorted(((genre, weight / total) for genre, weight in weights.items()), key=lambda x: (-x[1], x[0]))

    def _eligible(self, cache: Cache, shares: list[tuple[str, float]]) -> NDArray[np.bool_]:
        """A cache above the edges leaves out what every cache below it holds."""
        is_eligible = np.ones(len(self._network.catalog), np.bool_)
        if cache.children:
            is_eligible[reduce(np.intersect1d, (self._chosen[child.name] for child in cache.children))] = False
        return is_eligible

    def _popularity(self, cache: Cache, titles: Ints | slice = slice(None)) -> Ints:
        """Requests so far below this cache; requests elsewhere break ties."""
        below = reduce(np.add, (self._counts[region][titles] for region in cache.regions))
        popularity: Ints = below * (self._most_requests + 1) + self._everywhere[titles]
        return popularity

    def _ranking(self, cache: Cache, history: list[int]) -> Ints:
        count = len(self._network.catalog)
        if self._titles == "popular":
            self._orders[cache.name] = ranked_again(self._popularity(cache), self._orders[cache.name])
            return self._orders[cache.name]
        drawn = self._random.permutation(count)
        return (
            ranked(np.bincount(np.array(history, np.int64), minlength=count), drawn)
            if self._titles == "slot"
            else drawn
        )

    def _by_quota(self, cache: Cache, history: list[int], part: Part) -> Ints:
        sizes, capacity = self._network.catalog.part_sizes(part), cache.capacity_bytes
        order, shares = self._ranking(cache, history), self.genre_shares(history)
        # Quotas add up, so what one genre leaves unused passes to the next.
        quotas = [min(round(share * capacity), capacity) for share in accumulate(share for _, share in shares)]
        rows = np.array([self._row_of[genre] for genre, _ in shares], np.int64) * len(sizes)
        is_free, chosen = self._eligible(cache, shares) & (sizes <= capacity), np.empty(len(sizes), np.int64)
        columns = order, self._has_genre.ravel(), rows, np.array(quotas, np.int64), sizes, is_free, chosen
        count = _fill_quotas(capacity, int(sizes.min()), *(column.data for column in columns))
        return chosen[:count].copy()

    def _rest(self, cache: Cache) -> Ints:
        """The later chunks of the titles that edges below hold, where no cache in between has them."""
        sizes = self._network.catalog.part_sizes("rest")
        is_lacking = np.zeros(len(sizes), np.bool_)
        for child in cache.children:
            is_lacking[self._lacking_rest(child)] = True
        titles = np.flatnonzero(is_lacking)
        titles = titles[sizes.take(titles) > 0]
        order = ranked(self._popularity(cache, titles), np.arange(len(titles)))
        return first_fit(titles.take(order), sizes, cache.capacity_bytes)

    def _lacking_rest(self, cache: Cache) -> Ints:
        if cache.is_edge:
            return self._chosen[cache.name]
        below = np.concatenate([self._lacking_rest(child) for child in cache.children])
        return np.setdiff1d(below, self._chosen[cache.name])


@Kernel
def _fill_quotas(
    room: int, least: int, order: Any, has_genre: Any, rows: Any, quotas: Any, sizes: Any, is_free: Any, chosen: Any
) -> int:
    """Writes the chosen titles, and returns how many they are. `rows` are the genres' starts in `has_genre`."""
    count = used = 0
    for place in range(len(rows)):
        row, quota = rows[place], quotas[place]
        for title in order:
            if has_genre[row + title] and is_free[title]:
                if used + sizes[title] > quota:
                    break
                chosen[count], is_free[title] = title, False
                count, used = count + 1, used + sizes[title]
    # Spare room goes to any title that fits: first to those of these genres.
    for takes_any in (False, True):
        for title in order:
            if room - used < least:
                return count
            if is_free[title] and used + sizes[title] <= room:
                is_wanted = takes_any
                for row in rows:
                    is_wanted |= has_genre[row + title]
                if is_wanted:
                    chosen[count], is_free[title] = title, False
                    count, used = count + 1, used + sizes[title]
    return count
