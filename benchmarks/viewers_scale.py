"""The timed simulator's rate for each chunk with viewers and without, and its memory on a huge catalogue."""

import time
import tracemalloc

import edgebed
from edgebed.traces.generated.synthetic import synthetic_trace

VIEWINGS, SEGMENTS = 10_000, 75
SETTINGS = {"rate": 5, "links": {"origin": {"delay_ms": 60, "bandwidth": "100Gbit/s"}}}


def seconds(trace, **settings):
    started = time.perf_counter()
    edgebed.simulate(edgebed.build_scenario(**SETTINGS | settings), "lru", trace=trace)
    return time.perf_counter() - started


def peak_mib(titles, length):
    trace = synthetic_trace(requests=200, titles=titles)
    tracemalloc.start()
    seconds(trace, viewers=True, video_length=length, watch="1m")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


if __name__ == "__main__":
    trace = synthetic_trace(requests=VIEWINGS)
    plain = seconds(trace, timed=True, title_size=SEGMENTS * 2**20, chunk_size=2**20)
    viewing = seconds(trace, viewers=True, video_length="5m", watch="all")
    print(f"{VIEWINGS:,} viewings of five minutes: {viewing:.0f} s, {plain / viewing:.2f}× the rate without players")
    print(f"60,000 titles: {peak_mib(60_000, '2m'):.0f} MiB at two minutes, {peak_mib(60_000, '2h'):.0f} at two hours")
