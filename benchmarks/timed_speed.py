"""The timed simulator's rate against the most that the live testbed sustains, and its growth with the requests."""

import time
import tracemalloc

from rig import replayed

import edgebed
from edgebed.plugins.policy import Policy
from edgebed.simulation.timed import TimedSimulation
from edgebed.traces.generated.synthetic import synthetic_trace
from edgebed.traces.workload import Workload
from edgebed_cli.deploy.launcher import LocalTestbed

TRACE = synthetic_trace(requests=500_000)
LIVE_SECONDS = 6


def workload(requests, rate):
    return Workload.of(edgebed.build_scenario(limit=requests, rate=rate, policies=["lru"]), TRACE)


def timed_seconds(load):
    started = time.perf_counter()
    TimedSimulation(load, Policy.parse("lru")).run()
    return time.perf_counter() - started


def sustained_rate():
    """The highest, in steps of a quarter, at which the last byte's p95 stays within twice what it is at first."""
    rate, first_ms = 100, None
    with LocalTestbed(workload(1, 1)) as testbed:
        while True:
            p95_ms = replayed(testbed, workload(LIVE_SECONDS * rate, rate), "lru").last_byte_ms.p95
            first_ms = first_ms or p95_ms
            if p95_ms > 2 * first_ms:
                return round(rate / 1.25)
            rate = round(rate * 1.25)


def peak_bytes(load):
    """Beside the trace and the arrays of results, which exist before the run."""
    simulation = TimedSimulation(load, Policy.parse("lru"))
    tracemalloc.start()
    during = []
    simulation.run(lambda done: during.append(tracemalloc.get_traced_memory()[0]))
    tracemalloc.stop()
    return max(during)


if __name__ == "__main__":
    live = sustained_rate()
    small, large = (timed_seconds(workload(requests, live)) for requests in (20_000, 200_000))
    print(f"live sustains {live} requests a second; timed runs {200_000 / large:,.0f}: {200_000 / large / live:.0f}×")
    print(f"ten times the requests take {large / small:.1f}× the time")
    small, large = (peak_bytes(workload(requests, live)) / 2**20 for requests in (4000, 40_000))
    print(f"memory in use while it runs: {small:.1f} MiB, and {large:.1f} MiB at ten times the requests")
