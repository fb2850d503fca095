import numpy as np
import pytest

from edgebed.forecast.boosting import Boosting
from edgebed.forecast.decay import Decay
from edgebed.model.plan import Request, Slot
from tests.worlds import HOUR, workload_of

NETWORK = workload_of([(0, 1, 0)], titles=range(20)).network()


def slot(number):
    return Slot(number, number * HOUR, (number + 1) * HOUR)


def test_decay_halves_a_count_in_one_half_life():
    forecaster = Decay(NETWORK, half_life=HOUR)
    for _ in range(8):
        forecaster.observe(Request(0, None, 3, 0))
    assert [forecaster.forecast(slot(number))[3] for number in (1, 2, 4)] == pytest.approx([4, 2, 0.5])


def test_boosting_learns_that_a_burst_goes_on_where_slow_decay_cannot():
    random = np.random.default_rng(1)
    forecasters, right = [Boosting(NETWORK, seed=0, retrain=50), Decay(NETWORK)], [0, 0]
    for number, hot in enumerate(np.repeat(random.integers(20, size=40), 6)):
        for place, forecaster in enumerate(forecasters):
            forecast = forecaster.forecast(slot(number))
            right[place] += number >= 120 and forecast.argmax() == hot
            for title in (*[hot] * 5, random.integers(20)):
                forecaster.observe(Request(number * HOUR, None, title, 0))
    assert right[0] > 90 > 2 * right[1]
