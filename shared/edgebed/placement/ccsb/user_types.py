"""Gives each user one of K types. Equation 5 averages type numbers, so like types get neighbouring numbers."""

from bisect import bisect_right
from collections.abc import Mapping

import numpy as np

from edgebed.model.catalog import Catalog, Floats, Ints, stable_hash

_AGE_BANDS = (25, 35, 50)
_TASTE_DIMENSIONS = 32
_USERS_PER_CLUSTER = 2
_MOST_USERS_CLUSTERED = 20_000


def types_from_attributes(attributes: Mapping[str, Mapping[str, str]], count: int) -> dict[str, int]:
    """A `type` attribute as it is. Otherwise gender, age band and occupation, sorted and merged down to `count`."""
    if all(known.get("type", "").isdecimal() for known in attributes.values()):
        return {user: int(known["type"]) % count for user, known in attributes.items()}
    profiles = {user: _profile(known) for user, known in attributes.items()}
    ranks = {profile: rank for rank, profile in enumerate(sorted(set(profiles.values())))}
    return {user: ranks[profile] * min(count, len(ranks)) // len(ranks) for user, profile in profiles.items()}


def _profile(known: Mapping[str, str]) -> tuple[str, int, str]:
    age = known.get("age", "")
    return (
        known.get("gender", ""),
        bisect_right(_AGE_BANDS, int(age)) if age.isdecimal() else -1,
        known.get("occupation", ""),
    )


class TasteClusters:
    """Types from k-means on each user's past mix of genres; of titles, where there are no genres."""

    def __init__(self, catalog: Catalog, count: int, seed: int) -> None:
        self._catalog, self._count, self._seed = catalog, count, seed
        genres = sorted({genre for each in catalog.genres for genre in each})
        self._dimensions = {genre: place % _TASTE_DIMENSIONS for place, genre in enumerate(genres)}
        self._tastes = np.zeros((1024, _TASTE_DIMENSIONS), np.float32)
        self._centres: Floats | None = None
        self._requests = self._clustered_at = 0

    def observe(self, user: int, title: int) -> None:
        while user >= len(self._tastes):
            self._tastes = np.concatenate((self._tastes, np.zeros_like(self._tastes)))
        places = [self._dimensions[genre] for genre in self._catalog.genres_of(title)]
        for place in places or [stable_hash(self._catalog.ids[title]) % _TASTE_DIMENSIONS]:
            self._tastes[user, place] += 1
        self._requests += 1

    def types_of(self, users: Ints) -> Ints:
        """Clusters anew whenever the requests have doubled. Until there are enough users, all have type 0."""
        if self._requests >= 2 * self._clustered_at:
            self._clustered_at = self._requests
            self._cluster()
        if self._centres is None:
            return np.zeros(len(users), np.int64)
        closeness = np.einsum("ud,kd->uk", self._mixes(users), self._centres) - (self._centres**2).sum(axis=1) / 2
        types: Ints = closeness.argmax(axis=1)
        return types

    def _mixes(self, users: Ints) -> Floats:
        tastes = self._tastes[users].astype(np.float64)
        mixes: Floats = tastes / tastes.sum(axis=1, keepdims=True)
        return mixes

    def _cluster(self) -> None:
        mixes = self._mixes(np.flatnonzero(self._tastes.any(axis=1))[-_MOST_USERS_CLUSTERED:])
        if len(np.unique(mixes, axis=0)) < _USERS_PER_CLUSTER * self._count:
            return
        from sklearn.cluster import KMeans
        from threadpoolctl import threadpool_limits

        # Starting from the last centres keeps each type's number, and so what has been learned of it.
        start = "k-means++" if self._centres is None else self._centres
        with threadpool_limits(1):
            centres = KMeans(self._count, init=start, n_init=1, random_state=self._seed).fit(mixes).cluster_centers_
            if self._centres is None:
                main_axis = np.linalg.svd(centres - centres.mean(axis=0))[2][0]
                centres = centres[np.argsort(centres @ main_axis)]
        self._centres = centres
