import numpy as np
import pytest

from edgebed.core.node import Node
from edgebed.errors import PolicyError
from edgebed.model.catalog import Catalog
from edgebed.model.plan import Plan

A, B, C, D, E, F = range(6)


class Lru:
    """Writes down what it hears, and fails on hearing of a chunk that it should not."""

    def __init__(self):
        self.order, self.heard = [], []

    def on_insert(self, chunk, size):
        assert chunk not in self.order
        self.order.append(chunk)
        self.heard.append(("insert", chunk, size))

    def on_hit(self, chunk):
        self.order.append(self.order.pop(self.order.index(chunk)))
        self.heard.append(("hit", chunk))

    def on_remove(self, chunk):
        self.order.remove(chunk)
        self.heard.append(("remove", chunk))

    def victim(self):
        return self.order[0]


def node_of(capacity, rule=None, sizes=(10,) * 6, holding=(), **hooks):
    """Chunks are of 10 bytes, and each title is played after the one before it."""
    successors = {title: title + 1 for title in range(len(sizes) - 1)}
    catalog = Catalog([str(title) for title in range(len(sizes))], np.array(sizes), 10, successors=successors)
    rule = rule or Lru()
    vars(rule).update(hooks)
    node = Node(catalog, capacity, rule, "mine")
    node.serve(holding)
    return node


def adding(*titles, **more):
    return Plan(titles, additive=True, **more)


def used_prefetch_bytes(node):
    return node.holdings.counters.prefetch_used_bytes


def test_serving_gives_the_positions_of_the_misses():
    assert node_of(20).serve([A, A, B, C, B, A]) == [0, 2, 3, 5]
    assert node_of(20).serve_array(np.array([A, A, B, C, B, A])).tolist() == [0, 2, 3, 5]


def test_the_rule_hears_of_a_miss_before_room_is_made_for_it():
    rule = Lru()
    rule.on_miss = lambda chunk, size: rule.heard.append(("miss", chunk, size))
    node_of(10, rule, sizes=[10, 7], holding=[A, A, B])
    assert rule.heard == [
        ("miss", A, 10),
        ("insert", A, 10),
        ("hit", A),
        ("miss", B, 7),
        ("remove", A),
        ("insert", B, 7),
    ]


def test_as_many_chunks_are_dropped_as_a_miss_needs_and_no_more():
    node = node_of(14, sizes=[4, 4, 4, 10], holding=[A, B, C, D])
    assert (node.held, node.used_bytes) == ({C: 4, D: 10}, 14)


def test_an_empty_title_is_held_and_dropped_like_any_other():
    assert node_of(10, sizes=[0, 10, 10], holding=[A, B, C]).held == {C: 10}


def test_a_miss_that_the_rule_does_not_admit_displaces_nothing():
    node = node_of(10, holding=[A, B], admit=lambda chunk, size: chunk == A)
    assert list(node.held) == [A]


def test_no_chunk_is_stored_of_a_title_larger_than_the_cache():
    node = node_of(20, sizes=[21, 20])
    node.serve(node.catalog.chunks_of([B, A]))
    assert list(node.held) == node.catalog.chunks_of([B])


def test_a_listener_hears_of_every_drop_whatever_caused_it():
    node, dropped = node_of(20, holding=[A, B]), []
    node.on_drop = dropped.append
    node.serve([C])
    node.apply(adding(D))
    node.apply(Plan([D]))
    node.drop([D, E])
    assert (dropped, node.used_bytes) == ([A, B, C, D], 0)


def test_a_plan_drops_all_else_and_fetches_only_what_is_missing():
    node = node_of(60, holding=[A, B])
    assert node.apply(Plan([D, B, C])) == [D, C]
    assert set(node.held) == {B, C, D}


@pytest.mark.parametrize(("plan", "left"), [(Plan([]), set()), (adding(), {A}), (adding(flush=True), set())])
def test_an_empty_plan_empties_the_cache_unless_it_only_adds(plan, left):
    node = node_of(20, holding=[A])
    assert (node.apply(plan), set(node.held)) == ([], left)


def test_a_plan_that_flushes_fetches_again_what_was_held():
    assert node_of(20, holding=[A]).apply(Plan([A, B], flush=True)) == [A, B]


def test_a_plan_may_name_parts_of_titles_and_single_chunks():
    node = node_of(60, sizes=[30, 30])
    last_of_b = node.catalog.chunks(B)[-1]
    assert node.apply(Plan([A], "first")) == [A]
    assert node.apply(adding(chunks=[last_of_b])) == [last_of_b]


def test_an_additive_plan_drops_only_as_much_as_it_needs():
    node = node_of(30, holding=[A, B, C])
    assert node.apply(adding(C, D)) == [D]
    assert set(node.held) == {B, C, D}


def test_an_additive_plan_keeps_its_own_titles_though_the_rule_would_drop_them_first():
    rule = Lru()
    node = node_of(30, rule, holding=[A, B, C])
    assert node.apply(adding(A, D)) == [D]
    assert (rule.order, set(node.held), node.used_bytes) == ([C, A, D], {A, C, D}, 30)


def test_a_plans_most_urgent_title_is_the_last_to_be_dropped():
    node = node_of(20)
    node.apply(Plan([A, B]))
    node.serve([C])
    assert set(node.held) == {A, C}


def test_a_rule_may_take_fewer_of_a_plans_titles_but_neither_add_to_them_nor_reorder_them():
    assert node_of(60, on_plan=lambda plan: Plan([F, C, A])).apply(Plan([A, B, C])) == [A, C]
    assert node_of(60, on_plan=lambda plan: None).apply(Plan([A, B, C])) == [A, B, C]


def test_adopting_takes_what_fits_the_free_room_and_drops_nothing():
    node = node_of(25, sizes=[10, 10, 10, 5], holding=[A])
    node.adopt([A, B, C, D])
    assert (list(node.held), node.used_bytes) == ([A, B, D], 25)


def test_a_prefetch_counts_as_used_at_its_first_hit_only():
    node = node_of(60, sizes=[10, 7, 10], holding=[A])
    node.apply(Plan([A, B, C]))
    node.serve([A, B, B])
    assert used_prefetch_bytes(node) == 7


@pytest.mark.parametrize("forget", [lambda node: node.serve([B]), lambda node: node.drop([A]), Node.start_measuring])
def test_a_prefetch_is_not_credited_once_it_was_dropped_or_the_warm_up_has_ended(forget):
    node = node_of(10)
    node.apply(Plan([A]))
    forget(node)
    node.serve([A, A])
    assert used_prefetch_bytes(node) == 0


def test_the_rule_hears_nothing_of_pinned_chunks_so_they_stay():
    rule = Lru()
    node = node_of(30, rule, holding=[A])
    node.apply(adding(A, B, pins=True))
    node.serve([C, A, B, D])
    assert (set(node.held), rule.order) == ({A, B, D}, [D])


def test_beside_pins_the_rule_still_hears_of_other_hits():
    node = node_of(30)
    node.apply(adding(A, pins=True))
    node.serve([B, C, B, D])
    assert set(node.held) == {A, B, D}


def test_the_next_plan_that_pins_hands_the_others_back_to_the_rule():
    rule = Lru()
    node = node_of(40, rule)
    node.apply(adding(A, B, C, pins=True))
    node.drop([C])
    node.apply(adding(B, pins=True))
    assert rule.order == [A]
    node.apply(adding(pins=True))
    assert rule.order == [A, B]


def test_a_miss_is_not_stored_where_pins_leave_no_room_for_it():
    node = node_of(25, sizes=[10, 10, 10, 5])
    node.apply(adding(A, B, pins=True))
    node.serve([D, C])
    assert set(node.held) == {A, B, D}


@pytest.mark.parametrize(("titles", "after_two_misses"), [((A, C), {A, B, F}), ((C, D), {C, E, F})])
def test_pins_give_way_only_to_a_plan_that_does_not_fit_beside_them(titles, after_two_misses):
    node = node_of(30)
    node.apply(adding(A, B, pins=True))
    node.apply(adding(*titles))
    node.serve([E, F])
    assert set(node.held) == after_two_misses


def test_read_ahead_is_off_until_it_is_set():
    assert node_of(60, sizes=[30], holding=[A]).ahead_of(A) is None


@pytest.mark.parametrize(("capacity", "ahead"), [(60, [B, C, D]), (30, [B, C]), (29, [B])])
def test_read_ahead_goes_as_far_as_fits_beside_the_chunk(capacity, ahead):
    node = node_of(capacity, holding=[A])
    node.readahead = 3
    assert node.ahead_of(A) == Plan((), additive=True, chunks=ahead)


def test_nothing_is_read_ahead_once_all_of_it_is_held():
    node = node_of(60, holding=[A, B, C])
    node.readahead = 2
    assert node.ahead_of(A) is None
    assert node.apply(node.ahead_of(B)) == [D]


def test_read_ahead_leaves_the_pinned_room_alone():
    node = node_of(30)
    node.readahead = 3
    node.apply(adding(F, pins=True))
    assert node.ahead_of(A).chunks == [B]


def test_a_rules_lookahead_says_how_far_to_read_ahead():
    node = node_of(60, sizes=[40])
    first, second, third, _ = node.catalog.chunks(A)
    node.readahead, node.lookahead = 1, {first: 2, second: 0}.get
    assert (node.ahead_of(first).chunks, node.ahead_of(second)) == ([second, third], None)


@pytest.mark.parametrize("need_room", [lambda node: node.serve([B]), lambda node: node.apply(adding(B))])
def test_a_victim_that_is_not_held_stops_the_run_and_is_named(need_room):
    with pytest.raises(PolicyError, match=r"policy mine: victim\(\) returned 5, which the cache does not hold"):
        need_room(node_of(10, holding=[A], victim=lambda: F))


@pytest.mark.parametrize(
    ("hook", "method", "argument"),
    [("on_hit", "serve", [A]), ("on_insert", "adopt", [B]), ("on_remove", "drop", [A]), ("on_plan", "apply", Plan([]))],
)
def test_what_a_rule_raises_is_reported_under_the_policys_name(hook, method, argument):
    rule = Lru()
    node = node_of(20, rule, holding=[A], on_plan=lambda plan: 1 / 0)
    setattr(rule, hook, lambda *_: 1 / 0)
    with pytest.raises(PolicyError, match="policy mine: ZeroDivisionError"):
        getattr(node, method)(argument)


@pytest.mark.parametrize("seed", range(5))
def test_any_mix_of_requests_and_plans_stays_within_the_capacity_and_can_be_played_to_another_node(seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 21, 12)
    node, other = node_of(60, sizes=sizes), node_of(60, sizes=sizes)
    node.tape = []
    for _ in range(100):
        titles = random.choice(12, random.integers(4), replace=False).tolist()
        chunks = node.catalog.chunks_of(titles)
        if random.random() < 0.6:
            node.serve(chunks)
        else:
            additive, flush, pins = (random.random(3) < (0.8, 0.1, 0.3)).tolist()
            node.apply(Plan(titles, additive=additive, flush=flush, pins=pins))
            assert set(chunks) <= set(node.held)
        assert node.used_bytes == sum(node.held.values()) <= 60
    for step in node.tape:
        if isinstance(step, Plan):
            other.apply(step)
        else:
            other.serve(step)
    assert (other.held, used_prefetch_bytes(other)) == (node.held, used_prefetch_bytes(node))


@pytest.mark.parametrize("hook", ["on_remove", "on_insert"])
def test_the_room_is_counted_rightly_after_a_rule_has_raised(hook):
    rule = Lru()
    node = node_of(20, rule, sizes=[10, 7, 9], holding=[A, B])
    setattr(rule, hook, lambda *_: 1 / 0)
    with pytest.raises(PolicyError):
        node.serve([C])
    assert node.used_bytes == {"on_remove": 7, "on_insert": 16}[hook]
