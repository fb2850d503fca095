import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.worlds import HOUR, busy_workload, held, libcachesim, simulated, workload_of


def run(titles, policy, **settings):
    return simulated(workload_of([(time, 1, title) for time, title in enumerate(titles)], **settings), policy)


def libcachesim_hits(cache, titles, sizes):
    return [cache.get(libcachesim().Request(obj_id=title + 1, obj_size=sizes[title])) for title in titles]


@pytest.mark.parametrize("policy", ["lru", "fifo"])
@pytest.mark.parametrize("seed", range(4))
def test_unequal_sizes_give_libcachesims_hit_sequence(policy, seed):
    reference = getattr(libcachesim(), policy.upper())
    random = np.random.default_rng(seed)
    sizes = dict(enumerate((random.pareto(1, 300) * 200 + 1).astype(int).tolist()))
    titles = (random.zipf(1.2, 4000) % 300).tolist()
    ours = run(titles, policy, sizes=sizes, edge_capacity=9000, chunk_size="64MiB").hops == 0
    assert ours.tolist() == libcachesim_hits(reference(9000, hashpower=12), titles, sizes)
    assert 0.1 < ours.mean() < 0.9


@given(st.lists(st.integers(0, 4), min_size=1, max_size=10))
def test_belady_matches_the_best_of_all_possible_choices(titles):
    best = {frozenset(): 0}
    for title in titles:
        after = {}
        for cached, hits in best.items():
            for size in range(3):
                for kept in map(frozenset, itertools.combinations(cached | {title}, size)):
                    after[kept] = max(after.get(kept, 0), hits + (title in cached))
        best = after
    assert run(titles, "belady", edge_capacity=2).result.edge_hits == max(best.values())


def test_belady_may_be_made_to_store_every_miss():
    assert [run("aba", f"belady:bypass={flag}", edge_capacity=1).result.edge_hits for flag in (True, False)] == [1, 0]


def test_belady_at_central_looks_ahead_in_what_the_edges_miss():
    result = run("abcabcabc", "belady", edge_capacity=1, central_capacity=1).result
    assert (result.edge_hits, result.central_hits, result.sees_future) == (2, 2, True)


def test_infinite_misses_each_title_once():
    assert run("abcabca", "infinite", edge_capacity=1).result.origin_fetches == 3


def test_the_oracle_holds_what_the_coming_slot_asks_for_most():
    rows = [(0, 1, "a"), (HOUR, 1, "b"), (HOUR, 1, "c"), (HOUR + 1, 1, "c")]
    assert simulated(workload_of(rows, edge_capacity=1), "oracle").hops.tolist() == [0, 2, 0, 0]


def test_most_popular_holds_the_most_requested_so_far():
    rows = [(0, 1, title) for title in "xaabbbc"] + [(HOUR, 1, "y")]
    done = simulated(workload_of(rows, edge_capacity=1, central_capacity=1), "most-popular")
    assert (held(done), held(done, "central")) == ({"b"}, {"a"})


def test_gdsf_drops_a_large_title_before_a_small_one():
    assert held(run("slm", "gdsf", sizes={"s": 1, "l": 8, "m": 2}, edge_capacity=10)) == {"s", "m"}


@pytest.mark.parametrize("policy", ["w-tinylfu", "s3-fifo", "arc", "sieve", "lfu"])
def test_a_scan_does_not_wash_out_the_popular_titles(policy):
    titles = [*"abcd" * 4, *range(25)]
    assert set("abcd") <= held(run(titles, policy, edge_capacity=10))
    assert not set("abcd") & held(run(titles, "lru", edge_capacity=10))


def test_random_follows_the_seed():
    titles = list(range(20)) * 5
    first, again, other = (held(run(titles, "random", edge_capacity=8, seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


def test_no_eviction_rule_beats_belady_on_equal_sizes():
    workload = busy_workload(title_size=1000, warmup=0)
    hits = [simulated(workload, name).result.edge_hits for name in ("belady", "lru", "arc", "w-tinylfu", "gdsf")]
    assert hits[0] > max(hits[1:])


@pytest.mark.parametrize(("policy", "reference"), [("slru", "SLRU"), ("lhd", "LHD"), ("belady-size", "BeladySize")])
@pytest.mark.parametrize("largest", [1, 50])
def test_a_rule_is_near_libcachesims(policy, reference, largest):
    random, count = np.random.default_rng(0), 6000 if policy == "belady-size" else 30_000
    sizes, weights = random.integers(1, largest + 1, 3000).tolist(), 1 / np.arange(1, 3001) ** 0.9
    titles = random.choice(3000, count, p=weights / weights.sum()).tolist()
    capacity, following, upcoming = 150 * (largest + 1), [], {}
    for position in reversed(range(count)):
        following.append(upcoming.get(titles[position], 2**63 - 1))
        upcoming[titles[position]] = position + 1
    cache = getattr(libcachesim(), reference)(capacity, hashpower=14)
    requests = (
        libcachesim().Request(obj_id=title + 1, obj_size=sizes[title], next_access_vtime=then)
        for title, then in zip(titles, reversed(following), strict=True)
    )
    ours = run(titles, policy, sizes=dict(enumerate(sizes)), edge_capacity=capacity, chunk_size=64).result
    assert ours.edge_hit_ratio == pytest.approx(
        sum(map(cache.get, requests)) / count, abs=0.025 if policy == "lhd" else 0.01
    )
