"""Social groups and their hyper users: equations 2 to 5."""

from typing import NamedTuple

import numpy as np

from edgebed.model.catalog import Floats, Ints
from edgebed.model.social.ties import Arcs


class Groups(NamedTuple):
    """The generalised users of one slot. Someone alone is a group of one."""

    of_user: Ints
    types: Ints
    cells: Ints

    @classmethod
    def of_individuals(cls, types: Ints, cells: Ints) -> "Groups":
        return cls(np.arange(len(types)), types, cells)


def form_groups(types: Ints, cells: Ints, arcs: Arcs, thresholds: Floats) -> Groups:
    """Equation 2 joins pairs. A group here is everyone whom such pairs connect."""
    tails, heads, weights, mutual = arcs
    # Equation 2: in one cell, and tied both ways at least as strongly as that cell's threshold.
    pairs = np.flatnonzero(mutual >= thresholds.min())
    cell = cells[tails[pairs]]
    pairs = pairs[(cell == cells[heads[pairs]]) & (mutual[pairs] >= thresholds[cell])]
    if len(pairs) == 0:
        return Groups.of_individuals(types, cells)
    first_members, of_user = np.unique(_components(len(types), tails[pairs], heads[pairs]), return_inverse=True)
    inside = of_user[tails] == of_user[heads]
    influence = np.bincount(heads[inside], weights[inside], len(types))  # equation 3
    influence = np.where(np.bincount(of_user, influence)[of_user] > 0, influence, 1.0)
    shares = influence / np.bincount(of_user, influence)[of_user]  # equation 4
    hyper_types = np.rint(np.bincount(of_user, shares * types)).astype(np.int64)  # equation 5
    return Groups(of_user, hyper_types, cells[first_members])


def _components(count: int, tails: Ints, heads: Ints) -> Ints:
    """Each user's lowest-numbered companion. scipy's routine takes longer to set up than this takes to run."""
    labels = np.arange(count)
    while (labels[tails] != labels[heads]).any():
        np.minimum.at(labels, tails, labels[heads])
        np.minimum.at(labels, heads, labels[tails])
        labels = labels[labels]
    return labels
