"""anticipate's forecasts, and which of them become plans."""

import numpy as np
import pytest

from edgebed.model.plan import Request
from edgebed.placement.anticipate import sessions
from edgebed.placement.anticipate.activity import Activity
from edgebed.placement.anticipate.planner import Anticipate
from edgebed.plugins.policy import Policy
from tests.worlds import series_rows, simulated, workload_of


def new_planner(titles=200):
    network = workload_of([(0, 1, 0)], titles=range(titles), edge_capacity=6).network()
    network.edges[0].holdings.counters.requested_bytes = 10**6  # so that there is a budget to spend
    return Policy.parse("anticipate").build_planner(network), network.edges[0]


def plans_for(rows, planner, edge):
    """By row. The edge holds the last six titles that were asked for."""
    plans = []
    for time, user, title in rows:
        planner.observe(Request(time, str(user), int(title), 0))
        edge.holdings.chunks = dict.fromkeys([*edge.held, int(title)][-6:], 1)
        plans.append((planner.react(time) or {}).get(edge.name))
    return plans


def random_rows(count):
    """A sixth of them are for the first five titles."""
    random = np.random.default_rng(0)
    titles = random.integers(np.where(random.random(count) < 1 / 6, 5, 200))
    return [(30 * n, n // 3, title) for n, title in enumerate(titles)]


def test_forecasts_agree_to_the_bit_compiled_and_interpreted(monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setattr("edgebed.placement.anticipate.proposer.SMALLEST_SHORTLIST", 150)
    random = np.random.default_rng(0)
    noisy = [(time, user % 40, title if random.random() < 0.7 else 0) for time, user, title in series_rows(150)]
    rows, made = [*noisy, *((noisy[-1][0] + n, f"once-{n}", 0 if n % 3 else 1) for n in range(900)), *noisy[-50:]], {}
    for setting in ("never", "always"):
        monkeypatch.setenv("EDGEBED_COMPILE", setting)
        made[setting] = [plan and (plan.titles, dict(plan.values)) for plan in plans_for(rows, *new_planner())]
    assert made["never"] == made["always"]
    assert sum(bool(plan and plan[0]) for plan in made["never"]) > 300


def test_it_tells_two_paths_through_one_title_apart():
    random = np.random.default_rng(0)
    paths = [(10 + side, 5, 20 + side) for side in random.integers(2, size=200)]
    rows = [(3600 * user + n, user, title) for user, path in enumerate(paths) for n, title in enumerate(path)]
    planner, edge = new_planner()
    plans_for(rows, planner, edge)
    edge.holdings.chunks = {}
    values = plans_for([(10**7, "new", 11), (10**7 + 1, "new", 5)], planner, edge)[-1].values
    assert values[21] > 5 * values.get(20, 0)


def test_without_skill_it_sends_few_plans_and_wakes_when_people_start_to_watch_in_order(monkeypatch):
    monkeypatch.setattr(sessions, "TRIAL_REQUESTS", 300)
    monkeypatch.setattr(sessions, "SAMPLED_ONE_IN", 4)
    planner, edge = new_planner()
    resting = plans_for(random_rows(1500), planner, edge)[-1000:]
    assert sum(plan is not None for plan in resting) < 40
    awake = plans_for([(10**5 + time, f"u{user}", title) for time, user, title in series_rows(200)], planner, edge)
    assert sum(bool(plan and plan.titles) for plan in awake[-200:]) > 100


def test_without_skill_it_offers_the_most_popular_titles_that_the_edge_lacks(monkeypatch):
    monkeypatch.setattr(sessions, "TRIAL_REQUESTS", 300)
    plans = plans_for(random_rows(1500), *new_planner())[-1000:]
    offering = [plan for plan in plans if plan and plan.titles]
    assert len(offering) > 1
    assert all(set(plan.titles) <= set(list(plan.shares)[:3]) for plan in offering)


def test_less_is_expected_after_a_title_at_which_people_leave():
    activity = Activity(places=3, regions=1)
    for user in range(200):
        for streak, place in enumerate((0, 1, 0, 1, 0) if user % 2 else (0, 1, 2), 1):
            activity.observe(1 + user, streak, place, 0)
    assert activity.pull_of(2) < 0.3 < 1 < activity.pull_of(1)


def test_a_resting_planner_is_simulated_in_blocks_with_the_same_hits(monkeypatch):
    monkeypatch.setattr(sessions, "TRIAL_REQUESTS", 300)
    workload = workload_of(random_rows(2000), edge_capacity=6, regions=3)
    in_blocks = simulated(workload, "anticipate")
    assert in_blocks.director.quiet_for() > 0
    monkeypatch.setattr(Anticipate, "quiet_for", lambda _: 0)
    assert simulated(workload, "anticipate").hops.tolist() == in_blocks.hops.tolist()
