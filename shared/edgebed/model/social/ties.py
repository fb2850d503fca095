"""Who influences whom: W in the paper, kept sparse. Users are numbers here."""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edgebed.model.catalog import Floats, Ints

RECENT_VIEWERS = 8
PARTNERS = 16
_FEWEST_SHARED_TITLES = 2


class Arcs(NamedTuple):
    """Ties among some users, by their positions: `weights` is how much `heads` influence `tails`."""

    tails: Ints
    heads: Ints
    weights: Floats
    mutual: Floats
    """The weaker of the two directions."""


class KnownTies:
    """A given graph, as compressed rows."""

    def __init__(self, tails: Ints, heads: Ints, weights: Floats) -> None:
        self._size = int(max(tails.max(initial=0), heads.max(initial=0))) + 1
        keys, first = np.unique(tails * self._size + heads, return_index=True)
        is_tie = keys // self._size != keys % self._size
        keys, self._weights = keys[is_tie], weights[first][is_tie]
        tails, self._heads = np.divmod(keys, self._size)
        back_keys = self._heads * self._size + tails
        back = np.minimum(np.searchsorted(keys, back_keys), len(keys) - 1)
        self._mutual = np.minimum(self._weights, np.where(keys[back] == back_keys, self._weights[back], 0))
        self._starts = np.searchsorted(tails, np.arange(self._size + 2))
        self._places = np.full(self._size + 1, -1)

    def observe(self, user: int, title: int) -> None:
        pass

    def among(self, users: Ints) -> Arcs:
        rows = np.minimum(users, self._size)  # one empty row stands for every user that the graph lacks
        counts = self._starts[rows + 1] - self._starts[rows]
        tails = np.repeat(np.arange(len(users)), counts)
        arcs = np.arange(len(tails)) + (self._starts[rows] - np.cumsum(counts) + counts)[tails]
        self._places[rows] = np.arange(len(users))
        heads = self._places[self._heads[arcs]]
        self._places[rows] = -1
        inside = heads >= 0
        arcs = arcs[inside]
        return Arcs(tails[inside], heads[inside], self._weights[arcs], self._mutual[arcs])


class CoViewing:
    """Ties learned from the past: users who asked for the same titles at about the same time.

    A tie's weight is the titles shared, over the most that the user shares with anyone.
    """

    def __init__(self) -> None:
        self._viewers: defaultdict[int, deque[int]] = defaultdict(lambda: deque(maxlen=RECENT_VIEWERS))
        self._shared: defaultdict[int, dict[int, int]] = defaultdict(dict)

    def observe(self, user: int, title: int) -> None:
        viewers = self._viewers[title]
        if user not in viewers:
            for other in viewers:
                self._count(user, other)
                self._count(other, user)
            viewers.append(user)

    def among(self, users: Ints) -> Arcs:
        places = {user: place for place, user in enumerate(users.tolist())}
        arcs: Sequence[tuple[int, int, float, float]] = [
            (place, places[other], weight, min(weight, self._weight(other, user)))
            for user, place in places.items()
            for other in self._shared.get(user, ())
            if other in places and (weight := self._weight(user, other))
        ]
        tails, heads, weights, mutual = np.array(arcs, np.float64).reshape(-1, 4).T
        return Arcs(tails.astype(np.int64), heads.astype(np.int64), weights, mutual)

    def _count(self, user: int, other: int) -> None:
        shared = self._shared[user]
        if other not in shared and len(shared) >= PARTNERS:
            del shared[min(shared, key=shared.__getitem__)]
        shared[other] = shared.get(other, 0) + 1

    def _weight(self, user: int, other: int) -> float:
        shared = self._shared[user]
        return shared[other] / max(shared.values()) if shared.get(other, 0) >= _FEWEST_SHARED_TITLES else 0.0
