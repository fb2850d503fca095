"""Worked examples of Liu, Sun and Zhang's equations."""

import tracemalloc

import numpy as np
import pytest

from edgebed.model.plan import Request
from edgebed.model.social.behaviour import Behaviour
from edgebed.model.social.groups import Groups, form_groups
from edgebed.model.social.ties import PARTNERS, CoViewing, KnownTies
from edgebed.placement.ccsb.crowd import Crowd
from edgebed.placement.ccsb.user_types import TasteClusters, types_from_attributes
from edgebed.traces.workload import Workload
from tests.worlds import trace_of, workload_of


def groups_of(weights, types, cells, thresholds):
    tails, heads = np.array(list(weights)).T
    arcs = KnownTies(tails, heads, np.array(list(weights.values()))).among(np.arange(len(types)))
    return form_groups(np.array(types), np.array(cells), arcs, np.array(thresholds))


def test_a_group_needs_ties_both_ways_at_its_own_cells_threshold():
    both_ways = {(0, 1): 0.6, (1, 0): 0.7, (2, 3): 0.6, (3, 2): 0.7, (1, 2): 1, (2, 1): 1, (4, 0): 1, (0, 4): 0.59}
    assert groups_of(both_ways, [0] * 5, [0, 0, 1, 1, 0], [0.6, 0.7]).of_user.tolist() == [0, 0, 1, 2, 3]


def test_the_hyper_users_type_is_the_influence_weighted_mean():
    weights = {(0, 1): 0.9, (1, 0): 0.6, (1, 2): 0.5, (2, 1): 0.8, (0, 2): 0.1, (2, 0): 0.1}
    # Influences are 0.7, 1.7 and 0.6 of 3, so the type is (0.7 × 0 + 1.7 × 10 + 0.6 × 60) / 3 = 17.7.
    groups = groups_of(weights, [0, 10, 60, 5], [0] * 4, [0.5])
    assert (groups.of_user.tolist(), groups.types.tolist()) == ([0, 0, 0, 1], [18, 5])


def test_a_titles_value_is_mobility_times_preference_times_the_groups_demand():
    behaviour = Behaviour(
        mobility=np.array([[[0.25, 0.75], [1, 0]], [[0.5, 0.5], [0.1, 0.9]]]),
        preference=np.array([[0.8, 0.2], [0.0, 1.0]]),
        demand=np.array([2.0, 3.0]),
    )
    # A pair of types 0 and 1 acts as type 0 in cell 0 with demand 5; a user of type 1 is alone in cell 1.
    values = behaviour.values(Groups(np.array([0, 0, 1]), np.array([0, 1]), np.array([0, 1])), np.array([0, 1, 1]))
    expected = [[0.25 * 0.8 * 5, 0.25 * 0.2 * 5 + 0.1 * 3], [0.75 * 0.8 * 5, 0.75 * 0.2 * 5 + 0.9 * 3]]
    assert values == pytest.approx(np.array(expected))


def crowd_of(types, ties):
    attributes = {str(user): {"type": str(kind)} for user, kind in enumerate(types)}
    trace = trace_of([(0, 0, 0)], titles=range(3), user_attributes=attributes, ties=ties)
    return Crowd(
        Workload.of(workload_of([(0, 0, 0)], regions=2).scenario.replace(seed=0), trace).network(),
        3,
        np.full(2, 0.5),
        0,
    )


def test_running_means_credit_a_groups_deeds_to_its_hyper_users_type():
    crowd = crowd_of([0, 2], [("0", "1", 1.0), ("1", "0", 1.0)])
    for slot in ([("0", 0, 0), ("1", 0, 0)], [("0", 1, 1), ("0", 2, 1), ("0", 2, 1), ("1", 2, 1)], [("0", 1, 1)]):
        for user, title, region in slot:
            crowd.observe(Request(0, user, title, region))
        crowd.next_slot()
    learned = crowd.means.behaviour
    assert learned.preference.tolist() == [[1, 0, 0], [0, 2, 3], [1, 0, 0]]
    assert learned.mobility[1].round(6).tolist() == [[0, 1], [0, 1]]
    assert learned.demand == pytest.approx([2, 1, 0.5])


def test_like_users_get_neighbouring_types():
    people = {"a": ("F", 20), "b": ("M", 60), "c": ("F", 22), "d": ("F", 40)}
    attributes = {user: {"gender": gender, "age": str(age)} for user, (gender, age) in people.items()}
    assert types_from_attributes(attributes, 64) == {"a": 0, "c": 0, "d": 1, "b": 2}
    assert types_from_attributes(attributes, 2) == {"a": 0, "c": 0, "d": 0, "b": 1}


def test_without_attributes_types_come_from_past_tastes():
    clusters = TasteClusters(workload_of([(0, 1, 0)], genres={0: "Drama", 1: "Horror"}).catalog, 2, 0)
    for user in range(10):
        for title in [user % 2] * (5 + user) + [1 - user % 2]:
            clusters.observe(user, title)
    types = clusters.types_of(np.arange(10))
    assert set(types[::2]) | set(types[1::2]) == {0, 1}
    assert len(set(types[::2])) == len(set(types[1::2])) == 1


def test_without_a_graph_ties_come_from_co_viewing():
    ties = CoViewing()
    for title, users in enumerate([(0, 1, 2), (0, 1, 2), (0, 1), (0, 1, 3)]):
        for user in users:
            ties.observe(user, title)
    arcs = ties.among(np.arange(4))
    found = {(a, b): (weight, mutual) for a, b, weight, mutual in zip(*arcs, strict=True)}
    assert (found[0, 1], found[0, 2], found[2, 0]) == ((1, 1), (0.5, 0.5), (1, 0.5))
    assert (3, 0) not in found


def test_ties_among_100_000_users_stay_sparse():
    random, users = np.random.default_rng(0), 100_000
    learned = CoViewing()
    for user in range(2000):
        learned.observe(user, 0)
    assert len(learned.among(np.arange(2000)).tails) <= PARTNERS * 2000
    tails, heads = random.integers(users, size=(2, 200_000))
    tracemalloc.start()
    graph = KnownTies(np.append(tails, heads), np.append(heads, tails), np.ones(400_000))
    groups = form_groups(np.zeros(users, int), np.arange(users) % 8, graph.among(np.arange(users)), np.full(8, 0.5))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert users / 2 < len(groups.types) < users
    assert peak_bytes < 100 * 2**20
