"""The planner's work where it has nothing to offer: after each block of requests, it says what is popular."""

import numpy as np
from numpy.typing import NDArray

from edgebed.model.plan import Plan, Plans, Request, TitleValues
from edgebed.placement.anticipate.popularity import Popularity
from edgebed.placement.anticipate.shortlist import Shortlist

_FIRST_BLOCK, _GROWTH = 16, 8  # a block is at most that, and so large a part of all requests before it


class SharesAlone:
    def __init__(self, shortlist: Shortlist, popularity: Popularity, counts: dict[str, int], block: int) -> None:
        """`counts` says how many titles' shares each cache gets."""
        self._shortlist, self._popularity, self._counts = shortlist, popularity, counts
        self._block, self._requests, self._due_at = block, 0, 1
        self._titles: list[int] = []
        self._regions: list[int] = []

    def observe(self, request: Request) -> None:
        self._titles.append(request.title)
        self._regions.append(request.region)

    def observe_all(self, titles: NDArray[np.int32], regions: NDArray[np.int16]) -> None:
        self._titles += titles.tolist()
        self._regions += regions.tolist()

    def quiet_for(self) -> int:
        return self._due_at - self._requests - len(self._titles)

    def react(self) -> Plans | None:
        if self.quiet_for() > 0:
            return None
        titles, regions = (np.fromiter(each, np.int64, len(each)) for each in (self._titles, self._regions))
        self._requests, self._titles, self._regions = self._requests + len(titles), [], []
        self._due_at = self._requests + min(self._block, _FIRST_BLOCK + self._requests // _GROWTH)
        at_once = max(1, self._shortlist.size // 2)
        for start in range(0, len(titles), at_once):
            part = slice(start, start + at_once)
            self._popularity.forget(self._shortlist.add_all(titles[part], self._popularity.shares()))
            self._popularity.observe_all(self._shortlist.place_of.take(titles[part]), regions[part])
        plans = {count: Plan((), additive=True, shares=self._highest(count)) for count in set(self._counts.values())}
        return {name: plans[count] for name, count in self._counts.items()}

    def _highest(self, count: int) -> TitleValues:
        places = self._popularity.highest_with_ties(count)
        return TitleValues(self._shortlist.titles.take(places), self._popularity.shares()[places].astype(np.float64))
