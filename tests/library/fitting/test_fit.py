from dataclasses import replace
from random import Random

import numpy as np
import pytest

import edgebed
from edgebed.fitting.loops import reuse_distances
from edgebed.traces.trace import LOGGED_PASS
from edgebed.units import parse_bytes
from tests.library.fitting.logs import logged, on_blanked, random_settings, requests, with_statuses
from tests.library.simulation.test_real_caches import CACHES, FOLDER
from tests.worlds import slow

ONE_SERVER = [name for name, cache in CACHES.items() if not {"--servers", "--region-by"} & set(cache["flags"])]


def real(name):
    return edgebed.load_trace(FOLDER / name / "access.log.gz", log_format=CACHES[name]["log_format"])


@pytest.mark.parametrize("cut", [0, 1 / 3])
@pytest.mark.parametrize("name", ONE_SERVER)
def test_a_real_caches_fit_predicts_its_requests_without_their_statuses(name, cut):
    trace, truth = real(name), CACHES[name]["truth"]
    scenario = edgebed.fit(trace=trace.rows(int(cut * len(trace)), None)).scenario
    if "cache_control" not in CACHES[name]["log_format"]:
        trace = replace(trace, cache_controls=())
    result = on_blanked(scenario, trace)
    assert result.edge_hit_ratio == pytest.approx(truth["hits"] / truth["requests"], abs=0.02)
    assert result.origin_requests == pytest.approx(truth["origin_requests"], rel=0.1)
    assert (scenario.start, scenario.trace_sha256) == ("logged" if cut else "empty", None)


@pytest.mark.parametrize("seed", [0, 1, 2, *slow(3, 4, 5)])
def test_a_cache_of_random_settings_is_predicted_on_other_requests(seed):
    settings, tells_all = random_settings(Random(seed))
    found = edgebed.fit(trace=logged(requests(seed), tells_all=tells_all, **settings)[0])
    other, truth = logged(requests(seed + 100), **settings)
    result = on_blanked(found.scenario, other)
    assert result.edge_hit_ratio == pytest.approx(truth.edge_hit_ratio, abs=0.02)
    assert result.origin_requests == pytest.approx(truth.origin_requests, rel=0.1)


def test_each_setting_is_found_in_a_log_of_days():
    paths = [{"match": "*.m3u8", "ttl": "10m"}]
    trace, _ = logged(requests(span_s=200_000), ttl="4h", min_uses=2, bypass="/api/*", paths=paths)
    found = edgebed.fit(trace=trace).scenario
    assert (found.ttl, found.min_uses, found.bypass) == ("4h", 2, ("/api/*",))
    assert [(each.match, each.ttl) for each in found.paths] == [("*.m3u8", "10m")]


@pytest.mark.parametrize(
    ("balance", "shares", "expected"),
    [
        ("hash", None, "hash"),
        ("bounded", None, "bounded"),
        ("logged", [1, 1, 1], "round-robin"),
        ("logged", [8, 1, 1], "logged"),
    ],
)
def test_servers_that_fill_up_are_found_with_their_balancing(balance, shares, expected):
    trace = requests(count=4000)
    if balance == "bounded":  # one title is too much for its server
        trace.titles[::2] = 0
    if shares:
        trace = replace(trace, servers=np.int32(Random(0).choices(range(3), shares, k=len(trace))))
    trace, _ = logged(trace, servers=3, balance=balance, edge_capacity="6MiB", ttl="2m")
    found = edgebed.fit(trace=trace).scenario
    assert (found.servers, found.balance) == (3, expected)
    assert parse_bytes(found.edge_capacity) == pytest.approx(6 * 2**20, rel=0.1)


def test_one_cache_with_two_addresses_is_one_server():
    trace, _ = logged(requests(count=3000), ttl="1m")
    trace = replace(trace, servers=np.int32(Random(0).choices(range(2), k=len(trace))), server_ids=["v4", "v6"])
    found = edgebed.fit(trace=trace).scenario
    assert (found.servers, found.ttl) == (1, "1m")


def test_a_few_odd_rows_change_no_setting():
    trace, _ = logged(requests(), tells_all=False, ttl="20s")
    statuses = trace.logged_statuses.copy()
    statuses[1000::250] ^= 1
    found = edgebed.fit(trace=with_statuses(trace, statuses)).scenario
    assert (found.ttl, found.min_uses, found.paths, found.inactive) == ("20s", 1, (), None)


def test_passes_that_no_path_accounts_for_are_pointed_out():
    trace, _ = logged(requests(), ttl="1m")
    statuses = trace.logged_statuses.copy()
    statuses[np.flatnonzero(statuses == 1)[::100]] = LOGGED_PASS
    assert any("cookies may" in doubt for doubt in edgebed.fit(trace=with_statuses(trace, statuses)).doubts)


@pytest.mark.parametrize("name", ["nginx-no-expiry", "nginx-stale", "varnish-grace"])
def test_shuffled_statuses_get_no_scenario(name):
    trace = real(name)
    found = edgebed.fit(trace=with_statuses(trace, np.random.default_rng(0).permutation(trace.logged_statuses)))
    assert (found.verdict, found.scenario, found.findings) == ("unexplained", None, [])


def test_a_log_without_statuses_or_repeats_is_refused():
    with pytest.raises(edgebed.UserError, match="no cache statuses"):
        edgebed.fit(trace=requests())
    with pytest.raises(edgebed.UserError, match="too short"):
        edgebed.fit(trace=logged(requests(count=40))[0])


def test_a_reuse_distance_counts_each_title_once():
    titles = np.random.default_rng(0).integers(1, 20, 200).tolist()
    previous = [max((at for at in range(row) if titles[at] == title), default=-1) for row, title in enumerate(titles)]
    expected = [sum(set(titles[last:row])) if last >= 0 else 0 for row, last in enumerate(previous)]
    assert reuse_distances(np.array(previous), np.array(titles), np.ones(200, bool)).tolist() == expected
