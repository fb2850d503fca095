"""Where anticipate has nothing to offer, it takes requests in blocks."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from edgebed.placement.anticipate.popularity import Popularity
from edgebed.placement.anticipate.shortlist import Shortlist
from edgebed.plugins.policy import Policy
from edgebed.simulation.plain import Simulation
from edgebed.traces.pacing import ClockStep
from edgebed.traces.timetable import Rows, planned_steps
from tests.worlds import workload_of


@pytest.mark.parametrize(("user", "policy"), [(None, "anticipate"), (1, "anticipate:budget=0")])
def test_blocks_give_what_stopping_at_every_time_gives(user, policy):
    random = np.random.default_rng(0)
    times, titles = np.sort(random.integers(900, size=1500)), random.zipf(1.1, 1500) % 200
    rows = [(time, user, title) for time, title in zip(times.tolist(), titles.tolist(), strict=True)]
    load = workload_of(rows, edge_capacity=9, central_capacity=20, regions=2, warmup=0.3)
    in_blocks, stopping = (Simulation(load, Policy.parse(policy)) for _ in range(2))
    assert in_blocks.director.quiet_for() > 0
    stopping.director.quiet_for = None
    assert in_blocks.run() == stopping.run()


def test_pauses_are_left_out_while_the_planner_is_quiet_but_bounds_are_not():
    steps = planned_steps(np.arange(10.0), [0, 1, 2, 4, 5, 8], {0, 6, 10}, quiet_for=lambda: 3)
    assert [(type(step), *step) for step in steps] == [
        (ClockStep, 0, 0),
        (Rows, 0, 4),
        (ClockStep, 0, 4),
        (Rows, 4, 6),
        (Rows, 6, 10),
    ]


@settings(max_examples=10, phases=[Phase.generate])
@given(st.integers(0, 999))
def test_a_block_is_counted_as_its_requests_are_one_by_one(seed):
    random, together, singly = np.random.default_rng(seed), Popularity(60, 3), Popularity(60, 3)
    places, regions = random.integers(60, size=400), random.integers(3, size=400)
    together.observe_all(places, regions)
    for place, region in zip(places.tolist(), regions.tolist(), strict=True):
        singly.observe(place, region)
    assert together.shares().tolist() == singly.shares().tolist()


def test_a_place_that_is_free_offers_no_title():
    shortlist = Shortlist(10, 4)
    for title in (5, 6, 7):
        shortlist.add(title)
    shortlist.free(1)
    titles, _, _ = shortlist.split(np.ones(4, np.float32), np.array([5]), 0.1, 3)
    assert titles.tolist() == [5, 7]


def test_new_titles_take_the_places_of_the_least_popular_that_are_not_in_their_block():
    shortlist = Shortlist(10, 4)
    shortlist.add_all(np.array([0, 1]), np.zeros(4))
    shortlist.add_all(np.array([2, 3, 2]), np.zeros(4))
    shortlist.add_all(np.array([7, 1]), np.array([0.4, 0.1, 0.3, 0.2]))
    assert shortlist.place_of.tolist() == [0, 1, 2, -1, -1, -1, -1, 3, -1, -1]
