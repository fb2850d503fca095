"""Follows users from slot to slot: who is where, in which groups, and what their types are seen to do."""

import numpy as np

from edgebed.core.policy_view import Network
from edgebed.model.catalog import Floats, Ints
from edgebed.model.plan import Request
from edgebed.model.social.behaviour import Behaviour, SampleMeans
from edgebed.model.social.groups import Groups, form_groups
from edgebed.model.social.ties import CoViewing, KnownTies
from edgebed.placement.ccsb.user_types import TasteClusters, types_from_attributes


class Crowd:
    """A user is present in the cell of their last request of the slot that has just ended.

    With no `thresholds`, nobody forms a group.
    """

    def __init__(self, network: Network, type_count: int, thresholds: Floats | None, seed: int) -> None:
        audience = network.audience
        self.means = SampleMeans(type_count, len(network.edges), len(network.catalog))
        self._thresholds = thresholds
        given_types = types_from_attributes(audience.attributes, type_count)
        self._numbers = {user: number for number, user in enumerate(given_types)}
        self._given_types = np.array([*given_types.values(), 0])  # the last is for users without attributes
        self._clusters = None if given_types else TasteClusters(network.catalog, type_count, seed)
        self._ties: KnownTies | CoViewing = CoViewing()
        if audience.ties is not None:
            ends = np.array([(self._number(tail), self._number(head)) for tail, head, _ in audience.ties], np.int64)
            tails, heads = ends.reshape(-1, 2).T
            self._ties = KnownTies(tails, heads, np.array([weight for _, _, weight in audience.ties]))
        learns_ties = thresholds is not None and audience.ties is None
        self._learners = [each.observe for each in (self._clusters, self._ties if learns_ties else None) if each]
        self._requests: list[Request] = []
        self._users = self._types = np.empty(0, np.int64)
        self._groups = Groups.of_individuals(self._types, self._types)

    def observe(self, request: Request) -> None:
        if request.user is not None:
            self._requests.append(request)

    def next_slot(self) -> bool:
        """Learns from the slot that has ended, and groups those now present. Returns whether anyone is."""
        if not self._requests:
            if len(self._users):
                self.means.add_demands(self._types, np.zeros(len(self._users), np.int64))
                self._users = self._types = self._users[:0]
            return False
        _, names, title_list, regions = zip(*self._requests, strict=True)
        self._requests = []
        numbers = list(map(self._number, names))
        for learn in self._learners:
            for user, title in zip(numbers, title_list, strict=True):
                learn(user, title)
        # Reversed, so that the first sight of a user is their last request.
        users, last, askers = np.unique(numbers[::-1], return_index=True, return_inverse=True)
        cells, titles = np.array(regions[::-1])[last], np.array(title_list[::-1])
        types = self._types_of(users)
        self._learn(users, types, cells, askers, titles)
        self._users, self._types = users, types
        self._groups = Groups.of_individuals(types, cells)
        if self._thresholds is not None:
            self._groups = form_groups(types, cells, self._ties.among(users), self._thresholds)
        return True

    def values(self, behaviour: Behaviour) -> Floats:
        return behaviour.values(self._groups, self._types)

    def _number(self, user: str) -> int:
        return self._numbers.setdefault(user, len(self._numbers))

    def _types_of(self, users: Ints) -> Ints:
        if self._clusters is not None:
            return self._clusters.types_of(users)
        types: Ints = self._given_types[np.minimum(users, len(self._given_types) - 1)]
        return types

    def _learn(self, users: Ints, types: Ints, cells: Ints, askers: Ints, titles: Ints) -> None:
        """What a member did counts for the type of the group that they began the slot in; how much, for their own."""
        _, before, now = np.intersect1d(self._users, users, assume_unique=True, return_indices=True)
        groups, acting_types = self._groups.of_user[before], types.copy()
        acting_types[now] = self._groups.types[groups]
        self.means.add_requests(acting_types[askers], titles)
        moved, witness = np.unique(groups, return_index=True)
        self.means.add_moves(self._groups.types[moved], self._groups.cells[moved], cells[now[witness]])
        requests = np.zeros(len(self._users), np.int64)
        requests[before] = np.bincount(askers)[now]
        self.means.add_demands(self._types, requests)
