import pytest

from edgebed.errors import PolicyError
from edgebed.placement.hassan import Hassan
from tests.worlds import DAY, HOUR, held, simulated, workload_of

GENRES = {f"{letter}{n}": genre for letter, genre in (("d", "Drama"), ("c", "Comedy")) for n in range(1, 6)}


def next_day(titles, policy="hassan:recency=false", genres=GENRES, **settings):
    """The simulation just after the same slot has begun on the next day."""
    rows = [(time, 1, title) for time, title in enumerate(titles)] + [(DAY, 1, "huge")]
    sizes = {"huge": 10**6} | settings.pop("sizes", {})
    return simulated(workload_of(rows, genres=genres, sizes=sizes, **{"edge_capacity": 4} | settings), policy)


def test_each_genre_gets_its_share_and_its_most_requested_titles():
    assert held(next_day(["d4", "d4", "d5", "c3"])) == {"d4", "d5", "d1", "c3"}


def test_a_title_with_several_genres_splits_its_count():
    network = workload_of([(0, 1, "a")], genres={"a": "Comedy|Drama", "b": "Drama"}).network()
    assert Hassan(network, recency=False).genre_shares([0, 1]) == [("Drama", 0.75), ("Comedy", 0.25)]


def test_requests_are_weighted_by_age_quartile():
    network = workload_of([(0, 1, "a")], genres=dict(zip("abcd", "ABCD", strict=True))).network()
    shares = dict(Hassan(network).genre_shares([0, 1, 2, 3]))
    assert shares == pytest.approx({"A": 1 / 5.5, "B": 1.25 / 5.5, "C": 1.5 / 5.5, "D": 1.75 / 5.5})


def test_unused_quota_is_handed_on_so_that_the_cache_fills():
    assert held(next_day(["n1", "n1", "n1", "c2"], genres=GENRES | {"n1": "News"})) == {"n1", "c2", "c1", "c3"}


def test_the_edge_holds_first_chunks_and_central_the_rest():
    run = next_day(["d1", "d2"], title_size=3, chunk_size=1, edge_capacity=3, central_capacity=4)
    catalog = run.workload.catalog
    places = {
        name: sorted((catalog.ids[catalog.title_of(chunk)], catalog.index_of(chunk)) for chunk in node.held)
        for name, node in run.hierarchy.nodes.items()
    }
    assert places["edge-1"] == [("d1", 0), ("d2", 0), ("d3", 0)]
    assert places["central"] == [("d1", 1), ("d1", 2), ("d2", 1), ("d2", 2)]


def test_without_the_split_caches_hold_whole_titles():
    run = next_day(
        ["d1", "d1", "d2"], "hassan:split=false", title_size=3, chunk_size=1, edge_capacity=3, central_capacity=3
    )
    assert (held(run), held(run, "central")) == ({"d1"}, {"d2"})
    assert run.hierarchy.nodes["edge-1"].used_bytes == 3


def test_a_slot_without_history_changes_nothing():
    rows = [(0, 1, "d1"), (DAY - HOUR, 1, "c1")]
    run = simulated(workload_of(rows, genres=GENRES, edge_capacity=4), "hassan")
    assert (held(run), run.result.prefetch_bytes) == ({"d1", "c1"}, 0)


def test_between_boundaries_the_least_referenced_chunk_is_dropped():
    rows = [(time, 1, title) for time, title in enumerate(["d1", "d1", "d2", "d3"])]
    assert held(simulated(workload_of(rows, genres=GENRES, edge_capacity=2), "hassan")) == {"d1", "d3"}


def test_references_count_since_the_start_or_during_a_stay():
    rows = [
        (time, 1, title)
        for time, title in enumerate(["d1", "d1", "d2", "d2", "d2", "d3", "d1", "d4", "d3", "d3", "d3", "d1", "d4"])
    ]
    workload = workload_of(rows, genres=GENRES, edge_capacity=2)
    kept = [held(simulated(workload, f"hassan:references={span}")) - {"d4"} for span in ("ever", "stay")]
    assert kept == [{"d1"}, {"d3"}]


def test_a_trace_without_genres_is_refused_in_plain_words():
    with pytest.raises(PolicyError, match="hassan needs genres"):
        simulated(workload_of([(0, 1, "a")]), "hassan")


def test_hassan_s_takes_the_same_shares_of_titles_not_requested_in_that_slot():
    assert held(next_day(["d1", "d1", "d3", "c1"], "hassan-s")) == {"d2", "d4", "d5", "c2"}


def test_hassan_s_remembers_every_earlier_window_but_only_that_slot():
    rows = [(0, 1, "d1"), (HOUR, 1, "d4"), (DAY, 1, "d2"), (2 * DAY, 1, "huge")]
    run = simulated(workload_of(rows, genres=GENRES, sizes={"huge": 9}, edge_capacity=1), "hassan-s")
    assert held(run) == {"d4"}


def test_flush_pays_for_the_whole_cache_at_every_boundary():
    rows = [(0, 1, "d1"), (DAY + 2 * HOUR, 1, "d1")]
    workload = workload_of(rows, genres=GENRES, edge_capacity=4)
    kept, flushed = (simulated(workload, f"hassan:flush={flag}").result for flag in (False, True))
    assert (kept.prefetch_bytes, flushed.prefetch_bytes) == (3, 12)
    assert (flushed.prefetched_titles_per_hit, flushed.hits_per_prefetched_title) == (12, 1 / 12)


def test_a_preloaded_baseline_starts_each_slot_from_its_preload_and_then_evicts_by_its_rule():
    rows = [(0, 1, title) for title in "aabbcd"] + [(HOUR, 1, "a"), (HOUR, 1, "e")]
    workload = workload_of(rows, edge_capacity=2)
    assert held(simulated(workload, "lru:preload=popular")) == {"a", "e"}
    assert simulated(workload, "lru:preload=popular").hops[-2] == 0
    assert (
        simulated(workload_of(rows[:1], titles="bc", edge_capacity=2), "fifo:preload=random").result.prefetch_bytes == 2
    )


def test_the_papers_way_ranks_genres_and_not_titles():
    draws = [held(next_day(["d4"] * 9, "hassan:titles=random", edge_capacity=1, seed=seed)) for seed in range(12)]
    assert {"d4"} < set.union(*draws) <= {f"d{n}" for n in range(1, 6)}


@pytest.mark.parametrize("policy", ["hassan:titles=slot", "lru:preload=slot"])
def test_with_the_same_slot_as_its_only_history_it_forgets_other_slots(policy):
    rows = [(0, 1, "d4"), *[(5 * HOUR + n, 1, "d5") for n in range(9)], (DAY, 1, "huge")]
    settings = {"genres": GENRES, "sizes": {"huge": 10**6}, "edge_capacity": 2}
    draws = [held(simulated(workload_of(rows, seed=seed, **settings), policy)) for seed in range(12)]
    assert all("d4" in each and len(each) == 2 for each in draws)
    assert not all("d5" in each for each in draws)
