"""One LRU cache on Zipf requests: edgebed's simulator against libcachesim, in one run."""

import tempfile
from pathlib import Path
from time import perf_counter

import libcachesim
import numpy as np

import edgebed
from edgebed.traces.generated.synthetic import numbered
from edgebed.traces.trace import NO_USER, Trace

REQUESTS, TITLES, CAPACITY, ROUNDS = 3_000_000, 100_000, 10_000, 5


def main():
    weights = 1 / np.arange(1, TITLES + 1)
    titles = np.random.default_rng(0).choice(TITLES, REQUESTS, p=weights / weights.sum()).astype(np.int32)
    nobody = np.full(REQUESTS, NO_USER, np.int32)
    trace = Trace("zipf", np.arange(REQUESTS, dtype=float), nobody, titles, [], numbered(TITLES), np.ones(TITLES, int))
    scenario = edgebed.build_scenario(regions=1, edge_capacity=CAPACITY, central_capacity=0)
    records = np.zeros(REQUESTS, [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
    records["id"], records["size"] = titles + 1, 1
    ids = records["id"].tolist()

    def simulator():
        return edgebed.simulate(scenario, "lru", trace=trace).results[0].edge_hits

    def request_by_request():
        # One request object, changed in place, is the fastest way to call it.
        get, request, hits = libcachesim.LRU(CAPACITY, hashpower=16).get, libcachesim.Request(obj_size=1), 0
        for request.obj_id in ids:
            hits += get(request)
        return hits

    def native_loop():
        reader = libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
        return round(REQUESTS * (1 - libcachesim.LRU(CAPACITY, hashpower=16).process_trace(reader)[0]))

    with tempfile.TemporaryDirectory() as folder:
        records.tofile(path := Path(folder) / "zipf.oracleGeneral")
        seconds = {way: [] for way in (simulator, request_by_request, native_loop)}
        hits = set()
        for _ in range(ROUNDS):
            for way, times in seconds.items():
                started = perf_counter()
                hits.add(way())
                times.append(perf_counter() - started)
    assert len(hits) == 1, f"the three disagree: {hits}"
    print(f"hit ratio {hits.pop() / REQUESTS:.1%} in all three; medians of {ROUNDS} rounds")
    for way, times in seconds.items():
        ratio = np.median(times) / np.median(seconds[simulator])
        print(f"{way.__name__:20} {REQUESTS / np.median(times) / 1e6:5.2f} million a second; edgebed is {ratio:.2f}x")


if __name__ == "__main__":
    main()
