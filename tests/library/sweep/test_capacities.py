import pytest

import edgebed
from edgebed.sweep.capacities import spelled_out
from tests.live import edgebed as command
from tests.worlds import trace_of

pytestmark = pytest.mark.usefixtures("own_cache")


def test_a_range_is_spread_evenly_on_a_logarithmic_axis():
    assert spelled_out(["0.1%..20%"])[:4] == ["0.1%", "0.16%", "0.26%", "0.42%"]
    assert spelled_out([5, "1MiB..2GiB"]) == [5, *(f"{2**n}MiB" for n in range(10)), "1GiB", "2GiB"]


@pytest.mark.parametrize("text", ["0..5%", "5%..1%", "1MiB..5%", "1%..", "1%..200%"])
def test_a_bad_range_is_refused(text):
    with pytest.raises(edgebed.UserError, match="--capacities"):
        spelled_out([text])


def test_the_least_capacity_for_a_loop_is_the_loop():
    trace = trace_of([(time, 1, time % 37) for time in range(740)], sizes=dict.fromkeys(range(200), 1))
    settings = {"scenario": edgebed.build_scenario(regions=1), "trace": trace, "seeds": 1, "jobs": 1}
    reached, beyond = (edgebed.compare(policies="lru", target_hits=each, **settings) for each in ("90%", 0.99))
    assert [(each.edge_capacity_bytes, each.edge_hit_ratio) for each in reached.comparison.targets] == [(37, 0.95)]
    assert [(each.edge_capacity_bytes, each.edge_hit_ratio) for each in beyond.comparison.targets] == [(None, 0.95)]


def test_the_command_prints_the_least_capacity():
    flags = ["--trace", "synthetic", "--limit", 1500, "--policy", "lru", "--seeds", 1, "--jobs", 1]
    assert (
        "Least capacity for 20% edge hits"
        in command("compare", *flags, "--capacities", "1%..9%", "--target-hits", "20%").stdout
    )
