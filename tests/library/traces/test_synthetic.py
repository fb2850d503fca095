import numpy as np

from edgebed.traces.generated.synthetic import synthetic_trace

TRACE = synthetic_trace(3)


def test_the_seed_decides_the_trace():
    assert synthetic_trace(3).sha256 == TRACE.sha256 != synthetic_trace(4).sha256


def test_a_few_titles_take_most_requests():
    assert np.sort(np.bincount(TRACE.titles))[-200:].sum() > len(TRACE) / 2


def test_evenings_are_busier_than_mornings():
    by_hour = np.bincount((TRACE.times // 3600 % 24).astype(int))
    assert by_hour[20] > 5 * by_hour[8]


def test_regions_differ_in_taste():
    regions = np.array([int(user) % 3 for user in TRACE.user_ids])[TRACE.users]
    favourites = [set(np.argsort(-np.bincount(TRACE.titles[regions == region]))[:50]) for region in range(3)]
    assert len(favourites[0] & favourites[1] & favourites[2]) < 30
