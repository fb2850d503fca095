"""How each type of user behaves: P, Q and D in the paper."""

from dataclasses import dataclass

import numpy as np

from edgebed.model.catalog import Floats, Ints
from edgebed.model.social.groups import Groups


@dataclass(frozen=True, eq=False)
class Behaviour:
    mobility: Floats
    """By type, cell and next cell. Each row is proportional to the chances."""
    preference: Floats
    """By type and title, likewise."""
    demand: Floats
    """By type: requests in a slot."""

    def values(self, groups: Groups, user_types: Ints) -> Floats:
        """Equation 8, for every cell and title."""
        demands = np.bincount(groups.of_user, self.demand[user_types])  # equation 6
        moves = self.mobility[groups.types, groups.cells]
        by_type = np.zeros((len(self.demand), moves.shape[1]))
        np.add.at(by_type, groups.types, moves * (demands / moves.sum(axis=1))[:, None])
        present = np.flatnonzero(by_type.any(axis=1))
        preference = self.preference[present]
        weights = by_type[present] / np.maximum(preference.sum(axis=1, keepdims=True), 1e-300)
        # einsum, unlike BLAS, adds in the same order whatever the number of threads.
        values: Floats = np.einsum("kc,kt->ct", weights, preference)
        return values


class SampleMeans:
    """Algorithm 1, lines 18 to 21. Until a type has been seen, it stays where it is and asks for one title a slot."""

    def __init__(self, types: int, cells: int, titles: int) -> None:
        self._moves = np.tile(np.eye(cells) * 1e-9, (types, 1, 1))
        self._requests = np.zeros((types, titles))
        self._demand_sums, self._user_slots = np.full(types, 1e-9), np.full(types, 1e-9)

    @property
    def behaviour(self) -> Behaviour:
        return Behaviour(self._moves, self._requests, self._demand_sums / self._user_slots)

    def add_moves(self, types: Ints, cells: Ints, next_cells: Ints) -> None:
        np.add.at(self._moves, (types, cells, next_cells), 1.0)

    def add_requests(self, types: Ints, titles: Ints) -> None:
        np.add.at(self._requests, (types, titles), 1.0)

    def add_demands(self, types: Ints, requests: Ints) -> None:
        np.add.at(self._demand_sums, types, requests)
        np.add.at(self._user_slots, types, 1.0)
