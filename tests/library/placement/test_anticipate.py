import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgebed.model.plan import Request
from edgebed.placement.anticipate import proposer, users
from edgebed.plugins.policy import Policy
from tests.worlds import HOUR, series_rows, simulated, workload_of


def result_of(rows, policy, **settings):
    return simulated(workload_of(rows, **{"edge_capacity": 6, "warmup": 0.5} | settings), policy).result


def test_it_fetches_what_follows_a_users_last_titles():
    whole, blind = (result_of(series_rows(), f"anticipate:budget=3{more}") for more in ("", ",without=follows"))
    assert whole.edge_hit_ratio > 0.8 > 0.1 > blind.edge_hit_ratio


def test_it_makes_room_by_dropping_what_the_user_has_had():
    random = np.random.default_rng(0)
    rows = [(user * HOUR + n, user, title) for user in range(150) for n, title in enumerate(random.permutation(24))]
    minding, forgetting = (
        result_of(rows, f"anticipate:budget=3,without={signal}", edge_capacity=8)
        for signal in ("follows", "follows/seen")
    )
    assert minding.edge_hit_ratio > max(0.65, forgetting.edge_hit_ratio + 0.1)


def test_it_learns_when_recency_rules():
    random, rows = np.random.default_rng(0), []
    for time in range(4000):
        is_back = time > 5 and random.random() < 0.5
        rows.append((time, None, rows[-random.integers(1, 5)][2] if is_back else random.zipf(1.05) % 300))
    assert result_of(rows, "anticipate:budget=0").edge_hit_ratio > result_of(rows, "lru").edge_hit_ratio - 0.01


def test_a_title_that_suddenly_takes_all_requests_is_held_after_a_few_misses():
    titles = [*np.random.default_rng(0).zipf(1.3, 3000) % 40, *["new"] * 40]
    hops = simulated(
        workload_of([(n, n % 9, title) for n, title in enumerate(titles)], edge_capacity=6), "anticipate"
    ).hops
    assert (hops[-40:] > 0).sum() <= 6


def test_it_stops_prefetching_what_does_not_earn_its_price():
    random = np.random.default_rng(0)
    rows = [
        (time, user, title if random.random() < 0.3 else random.integers(200)) for time, user, title in series_rows(500)
    ]
    alone, cheap, dear = (result_of(rows, f"anticipate:budget=9,price={price}") for price in (1000, 0.01, 0.5))
    for result, price in ((cheap, 0.01), (dear, 0.5)):
        assert result.edge_hits - alone.edge_hits >= price * (result.edge_fill_bytes - alone.edge_fill_bytes)
    assert dear.prefetch_bytes < cheap.prefetch_bytes / 4


def test_the_names_of_dropped_signals_are_still_taken():
    assert (
        result_of(series_rows(20), "anticipate:without=age/rhythm").edge_hits
        == result_of(series_rows(20), "anticipate").edge_hits
    )


def test_with_viewers_it_prefetches_openings_and_reads_ahead_of_those_who_stay():
    videos = {"viewers": True, "abr": "fixed:0", "video_length": "20s", "watch": "all", "pace": "ordered"}
    result = result_of(series_rows(), "anticipate", edge_capacity="5%", **videos)
    assert min(result.edge_hit_ratio, result.edge_byte_hit_ratio) > 0.8
    assert result.prefetch_used_bytes > 0.8 * result.prefetch_bytes


def test_next_title_fetches_the_commonest_follower():
    titles = [*"ab", *"ac", *"ab", *"xyz", *"ab"]
    hops = simulated(workload_of([(n, 1, title) for n, title in enumerate(titles)], edge_capacity=2), "next-title").hops
    assert hops[-2:].tolist() == [2, 0]


@settings(max_examples=8)
@given(st.integers(0, 999), st.floats(1, 2.5), st.sampled_from([0, 0.3, 0.9]))
def test_traffic_stays_within_a_budget_that_misses_alone_cannot_break(seed, budget, warmup):
    sizes = {"title_size": "1..9", "chunk_size": 4, "edge_capacity": 30, "regions": 2, "warmup": warmup}
    result = result_of(series_rows(80, seed), f"anticipate:budget={budget}", **sizes)
    assert result.edge_traffic_ratio <= budget * 1.01


def test_a_budget_below_one_is_paid_for_out_of_hits():
    random = np.random.default_rng(0)
    rows = [(time, user, title if random.random() < 0.5 else 999) for time, user, title in series_rows(300)]
    alone, result = (result_of(rows, f"anticipate:budget={budget}") for budget in (0, 0.6))
    assert alone.prefetch_bytes == 0
    assert alone.edge_traffic_ratio < result.edge_traffic_ratio <= 0.6 * 1.01
    assert result.edge_hit_ratio > alone.edge_hit_ratio + 0.015


@pytest.mark.slow
def test_backhaul_can_be_capped_too():
    random = np.random.default_rng(0)
    rows = [(time, user, title + 200 * random.integers(3)) for time, user, title in series_rows(400)]
    alone, free, capped = (
        result_of(rows, f"anticipate:budget={each}", central_capacity=30, regions=2)
        for each in (0, 3, "3,backhaul=1.2")
    )
    assert free.backhaul_ratio > 1.2 > capped.backhaul_ratio > alone.backhaul_ratio
    assert capped.edge_hit_ratio > alone.edge_hit_ratio + 0.05


def test_central_serves_much_of_the_edges_prefetching():
    result = result_of(series_rows(), "anticipate:budget=3", central_capacity=150, regions=2)
    assert result.origin_bytes < result.edge_fill_bytes / 2


def test_on_random_requests_it_gains_nothing_and_wastes_little():
    random = np.random.default_rng(0)
    result = result_of([(30 * n, n // 5 % 50, random.integers(100)) for n in range(4000)], "anticipate:budget=3")
    assert result.edge_hit_ratio == pytest.approx(0.06, abs=0.02)
    assert result.edge_traffic_ratio < 1


def test_without_users_it_still_beats_lru_on_popularity():
    rows = [(n, None, title) for n, title in enumerate(np.random.default_rng(0).zipf(1.2, 3000) % 500)]
    assert result_of(rows, "anticipate").edge_hit_ratio > result_of(rows, "lru").edge_hit_ratio + 0.1


def test_memory_stays_level_however_many_users_and_titles_come(monkeypatch):
    monkeypatch.setattr(proposer, "SMALLEST_SHORTLIST", 200)
    monkeypatch.setattr(users, "USERS_REMEMBERED", 50)
    planner = Policy.parse("anticipate").build_planner(
        workload_of([(0, 1, 0)], titles=range(6000), edge_capacity=5).network()
    )
    tracemalloc.start()
    used = []
    for n in range(6000):
        planner.observe(Request(n, str(n // 2), n, 0))
        if n % 2000 == 1999:
            used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[-1] < used[0] + 20_000
