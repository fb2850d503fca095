"""Where anticipate has nothing to offer, it takes requests in blocks. So does its rule with hits in a row."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from edgebed.model.plan import Offer, Plan
from edgebed.placement.anticipate import reuse_model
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


@pytest.mark.parametrize("seed", range(4))
def test_hits_taken_together_leave_a_cache_as_hits_taken_one_by_one_do(seed):
    """Its memory is short, so that it wraps around."""
    random = np.random.default_rng(seed)
    sizes = dict(enumerate(random.integers(1, 30, 400).tolist()))
    load = workload_of([(0, 1, title) for title in sizes], sizes=sizes, edge_capacity=3000, chunk_size=8, regions=1)
    network, policy = load.network(), Policy.parse("anticipate")
    with patch.object(reuse_model, "FEWEST_REMEMBERED", 1024), patch.object(reuse_model, "REMEMBERED_PER_HELD", 0):
        together, singly = nodes = [policy.build_node(network, network.edges[0]) for _ in range(2)]
    with patch.object(together._rule, "on_hit", wraps=together._rule.on_hit) as on_hit:
        hits_told = 0
        for _ in range(80):
            asked, offered = load.catalog.chunks_of(random.zipf(1.2, 8) % 400), random.choice(400, 3, replace=False)
            values, shares = ({title: random.random() / most for title in offered.tolist()} for most in (1, 50))
            plan = Plan(list(values), additive=True, values=values, shares=shares, offer=Offer(0.01, 16))
            plan = replace(plan, shares={}) if random.random() < 0.8 else plan
            assert len({(*node.serve(asked), -1, *node.apply(plan)) for node in nodes}) == 1
            held = list(singly.held)
            hits = [held[-rank % len(held)] for rank in random.zipf(1.2, random.integers(1, 100))]
            together.serve_held(hits)
            assert singly.serve(hits) == []
            hits_told += len(hits)
    assert hits_told - on_hit.call_count > 1000
    assert together.holdings.counters == singly.holdings.counters
    assert together.holdings.counters.prefetch_used_bytes > 0
    worths = [[node._rule._held.least(rank) for rank in range(len(node.held))] for node in nodes]
    assert np.array(worths[0]) == pytest.approx(np.array(worths[1]))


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
