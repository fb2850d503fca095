import pytest

from edgebed.core.policy_view import Cache
from edgebed.placement.anticipate.budget import HIGHEST_PRICE, LOWEST_PRICE, Budget

TITLE_BYTES = 100


def new_cache():
    return Cache("edge", 0, (), (0,))


def add(cache, requested=0, filled=0):
    """In titles."""
    cache.holdings.counters.requested_bytes += requested * TITLE_BYTES
    cache.holdings.counters.fill_bytes += filled * TITLE_BYTES


def cache_after(requested, filled, **_):
    add(cache := new_cache(), requested, filled)
    return cache


def budget_after(requested, filled, ratio=2, least_price=0):
    budget = Budget(ratio, 1, [0], least_price)
    budget.update([cache_after(requested, filled)], TITLE_BYTES, 0)
    return budget


def price_after(requests, batch=100, **spending):
    """While the bytes left stay as they are."""
    budget, caches = budget_after(**spending), [cache_after(**spending)]
    for _ in range(requests // batch):
        budget.update(caches, TITLE_BYTES, batch)
    return budget.price


def test_what_is_left_is_the_ratio_of_all_edges_requests_less_the_capped_caches_fills():
    first, second, central = new_cache(), new_cache(), new_cache()
    budget = Budget(2, 2, [2])
    add(first, requested=10, filled=9)
    add(second, requested=20, filled=9)
    add(central, requested=18, filled=7)
    budget.update([first, second, central], TITLE_BYTES, 1)
    assert budget.left_bytes == (2 * 30 - 7) * TITLE_BYTES


def test_only_a_ratio_below_one_holds_bytes_back_for_misses():
    assert budget_after(1000, 1000, ratio=1).left_bytes == 0
    assert budget_after(2000, 1000, ratio=0.5).left_bytes == pytest.approx(-TITLE_BYTES)


def test_the_price_rises_at_once_as_the_allowance_is_spent():
    little, most, nearly_all = (budget_after(1000, filled).price for filled in (1000, 1900, 1995))
    assert 1.5 * little < most < nearly_all / 1.5


def test_the_price_goes_on_rising_while_little_is_left_and_falling_while_much_is():
    tight, ample = {"requested": 1000, "filled": 1990}, {"requested": 1000, "filled": 1000}
    assert price_after(5000, **tight) > 2 * price_after(0, **tight)
    assert price_after(5000, **ample) < price_after(0, **ample) / 2


def test_the_price_drifts_by_requests_however_they_are_batched_but_one_late_batch_cannot_swing_it():
    tight = {"requested": 1000, "filled": 1990}
    assert price_after(1000, batch=10, **tight) == pytest.approx(price_after(1000, batch=100, **tight))
    assert price_after(50_000, batch=50_000, **tight) < 1.1 * price_after(0, **tight)


def test_a_long_run_keeps_no_larger_reserve_than_a_shorter_one():
    assert budget_after(10**5, 2 * 10**5 - 200).price == budget_after(10**7, 2 * 10**7 - 200).price


def test_the_same_bytes_left_are_dearer_the_larger_the_allowance():
    assert budget_after(100, 150).price < budget_after(2000, 3950).price


def test_the_price_stays_within_its_bounds():
    assert price_after(100_000, requested=1000, filled=5000) == HIGHEST_PRICE
    assert price_after(100_000, requested=1000, filled=0) == LOWEST_PRICE
    assert price_after(100_000, requested=1000, filled=0, least_price=0.3) == 0.3


def test_any_lasting_surplus_brings_the_price_down_to_its_least():
    assert price_after(100_000, requested=1000, filled=1800, least_price=0.3) == 0.3


def test_a_vast_surplus_lowers_the_price_no_further_than_a_large_one():
    assert budget_after(10**5, 0).price == budget_after(10**7, 0).price


def test_the_least_price_holds_from_the_start_even_above_the_usual_highest():
    assert Budget(2, 0, [], least_price=50).price == budget_after(1000, 0, least_price=50).price == 50


def test_a_budget_below_one_starts_dearer():
    assert Budget(0.9, 0, []).price > Budget(1, 0, []).price


@pytest.mark.parametrize(("before", "after"), [(0, 2000), (2000, 0)])
def test_a_long_time_at_a_bound_does_not_hold_the_price_there(before, after):
    edge = new_cache()
    budget = Budget(2, 1, [0])
    add(edge, requested=1000, filled=before)
    for _ in range(5000):
        budget.update([edge], TITLE_BYTES, 100)
    add(edge, filled=after - before)
    budget.update([edge], TITLE_BYTES, 0)
    price = budget.price
    for _ in range(50):
        budget.update([edge], TITLE_BYTES, 100)
    assert budget.price > price if after else budget.price < price


@pytest.mark.parametrize("filled", [0, 5000])
def test_starting_over_forgets_what_was_unspent_or_overspent(filled):
    edge = new_cache()
    budget = Budget(2, 1, [0])
    add(edge, requested=1000, filled=filled)
    budget.start_over([edge])
    add(edge, requested=10, filled=5)
    budget.update([edge], TITLE_BYTES, 1)
    assert budget.left_bytes == 15 * TITLE_BYTES
