"""Small workloads for tests, and the real traces where they can be found."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from edgebed.model.catalog import natural_order
from edgebed.model.scenario import build_scenario
from edgebed.plugins import registry
from edgebed.plugins.policy import Policy
from edgebed.simulation.plain import Simulation
from edgebed.simulation.timed import TimedSimulation
from edgebed.traces.datasets import archive_path
from edgebed.traces.trace import NO_SIZE, NO_USER, Trace
from edgebed.traces.workload import Workload

ROOT = Path(__file__).parents[1]
HOUR, DAY = 3600, 86_400
BYTE_COUNTS = ("requested_bytes", "edge_fill_bytes", "origin_bytes", "prefetch_bytes", "prefetch_used_bytes")
COUNTS = ("requests", "edge_hits", "central_hits", "origin_fetches", "errors", "byte_hit_ratio", *BYTE_COUNTS)
COUNTS += ("origin_requests", "stale_hits", "revalidations", "miss_reasons")
POLICIES = [name for name in registry.names() if registry.find(name).is_built_in]
LIVE_POLICIES = [name for name in POLICIES if not Policy.parse(name).sees_future]
EXAMPLE = f"{ROOT}/examples/second_request.py:SecondRequest"
BY_USER = f"{ROOT}/examples/by_user.py:ByUser"


def slow(*cases):
    """Further cases of a check that `make test` makes with others."""
    return [pytest.param(case, marks=pytest.mark.slow) for case in cases]


def real_data(name):
    if name == "ml-100k":
        if not archive_path(name).is_file():
            pytest.skip("ml-100k is not in the cache; `edgebed data get ml-100k` fetches it")
        return archive_path(name)
    path = Path(os.environ.get("EDGEBED_TEST_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"{name} is not in the folder that EDGEBED_TEST_DATA names")
    return path


def libcachesim():
    return pytest.importorskip("libcachesim", reason="libcachesim is not installed; it has wheels for few platforms")


def trace_of(rows, *, sizes=None, genres=None, titles=(), **more):
    """Rows are (time, user, title), in time order."""
    title_ids = sorted(
        {str(title) for title in (*titles, *(sizes or ()), *(genres or ()), *(row[2] for row in rows))},
        key=natural_order,
    )
    user_ids = sorted({str(row[1]) for row in rows if row[1] is not None}, key=natural_order)
    sizes = {str(title): size for title, size in (sizes or {}).items()}
    genres = {str(title): tuple(names.split("|")) for title, names in (genres or {}).items()}
    title_numbers, user_numbers = ({id_: n for n, id_ in enumerate(ids)} for ids in (title_ids, user_ids))
    return Trace(
        name="made-up",
        times=np.array([row[0] for row in rows], float),
        users=np.array([NO_USER if row[1] is None else user_numbers[str(row[1])] for row in rows], np.int32),
        titles=np.array([title_numbers[str(row[2])] for row in rows], np.int32),
        user_ids=user_ids,
        title_ids=title_ids,
        sizes=np.array([sizes.get(title, NO_SIZE) for title in title_ids]),
        genres=[genres.get(title, ()) for title in title_ids] if genres else (),
        **more,
    )


def workload_of(rows, *, sizes=None, genres=None, titles=(), **settings):
    """By default one region, titles of one byte and no central cache."""
    defaults = {"title_size": 1, "central_capacity": 0} | ({} if "nodes" in settings else {"regions": 1})
    return Workload.of(build_scenario(**defaults | settings), trace_of(rows, sizes=sizes, genres=genres, titles=titles))


def busy_rows(seed, count=400, titles=40, users=12):
    """Skewed requests over some days, with bursts in one second and idle slots between."""
    random = np.random.default_rng(seed)
    times = 1_000_000_000 + np.cumsum(random.choice([0, 20, 900, 6 * HOUR], count, p=[0.3, 0.5, 0.17, 0.03]))
    chosen = np.minimum(random.zipf(1.25, count) - 1, random.integers(titles, size=count))
    sessions = np.repeat(random.integers(users, size=count), 4)[:count]
    return list(zip(times.tolist(), sessions.tolist(), chosen.tolist(), strict=True))


def series_rows(users=150, seed=0):
    """Each user watches one of 20 series of 10 episodes, in order. No title is more popular than another."""
    series = np.random.default_rng(seed).integers(20, size=users)
    return [(user * HOUR + 60 * n, user, first + n) for user, first in enumerate(10 * series) for n in range(10)]


def busy_workload(seed=0, rows=None, **settings):
    """Three regions, and titles of one to three chunks."""
    genres = {title: ("Drama", "Comedy", "Comedy|Horror")[title % 3] for title in range(40)}
    defaults = {"title_size": "500..3000", "chunk_size": 1024, "edge_capacity": "12%", "central_capacity": None}
    defaults |= {"warmup": 0.25, "slot": "6h", "seed": seed} | ({} if "nodes" in settings else {"regions": 3})
    return workload_of(rows or busy_rows(seed), genres=genres, **defaults | settings)


def viewing_workload(seed=0, count=120, **settings):
    """Three regions watch videos of two to five tiny segments."""
    defaults = {"viewers": True, "ladder": "8,16,40", "segment": "1s", "video_length": "2s..5s", "buffer": "3s"}
    return busy_workload(seed, busy_rows(seed, count), **defaults | settings)


def sites_workload(rows=None, **settings):
    """Siblings: edge-1 of two servers and edge-2 of one, under a central site of two."""
    nodes = [
        {"name": "edge-1", "parent": "central", "servers": 2},
        {"name": "edge-2", "parent": "central"},
        {"name": "central", "parent": "origin", "servers": 2},
    ]
    return busy_workload(rows=rows, **{"nodes": nodes, "siblings": True, "edge_capacity": "30%"} | settings)


def with_columns(workload, **columns):
    trace = replace(workload.trace, **columns)
    return replace(workload, whole=trace, trace=trace)


def with_spans(workload, spans):
    starts, stops = np.array(spans).T
    return with_columns(workload, starts=starts, stops=stops)


def in_parts(workload):
    """Half of the requests start at the beginning, and most stop before the end."""
    random, sizes = np.random.default_rng(len(workload)), workload.lengths(slice(None))
    starts = random.integers(sizes) * random.integers(2, size=len(sizes))
    return with_spans(workload, np.column_stack((starts, starts + 1 + random.integers(2 * sizes))))


def simulated(workload, policy):
    simulation = Simulation(workload, Policy.parse(policy))
    simulation.result = simulation.run()
    return simulation


def timed(workload, policy):
    return TimedSimulation(workload, Policy.parse(policy)).run()


def scripted(plans):
    """A planner that answers with `plans[slot number]`."""

    class Scripted:
        eviction = "lru"
        slots_seen = []

        def observe(self, request):
            pass

        def plan(self, slot):
            self.slots_seen.append(slot.number)
            return plans.get(slot.number)

    return Scripted


def held(simulation, cache="edge-1"):
    """The ids of the titles of which the cache holds any chunk."""
    catalog = simulation.workload.catalog
    return {catalog.ids[catalog.title_of(chunk)] for chunk in simulation.hierarchy.nodes[cache].held}


def counts(result):
    return {name: getattr(result, name) for name in COUNTS}
