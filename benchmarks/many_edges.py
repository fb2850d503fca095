"""The controller's cost for few edges and many, at one total rate, and what an idle testbed takes. Real processes.

Usage: python benchmarks/many_edges.py [EDGES …]
"""

import sys
import time

import httpx
import psutil
from rig import replayed

import edgebed
from edgebed.traces.workload import Workload
from edgebed_cli.deploy.launcher import LocalTestbed

RATE, SECONDS, IDLE_S, PLANS = 30, 15, 15, 5


def cpu_s(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def measure(edges):
    settings = {"trace": "synthetic", "title_size": "4KiB", "limit": RATE * SECONDS, "rate": RATE, "slot": "1h"}
    workload = Workload.of(edgebed.build_scenario(regions=edges, policies="knapsack", **settings))
    with LocalTestbed(workload) as testbed:
        everything = [psutil.Process(process.pid) for process in testbed.processes.values()]
        controller = psutil.Process(testbed.processes["controller"].pid)
        time.sleep(3)
        before = cpu_s(everything)
        time.sleep(IDLE_S)
        idle = (cpu_s(everything) - before) / IDLE_S
        before, started = cpu_s([controller]), time.monotonic()
        result = replayed(testbed, workload, "knapsack")
        busy = (cpu_s([controller]) - before) / (time.monotonic() - started)
        # This planner has a new plan for every cache at every boundary.
        spec = workload.run_spec("random-placement").model_dump_json()
        httpx.put(f"{testbed.url()}/run", content=spec, timeout=300).raise_for_status()
        delays = []
        for slot in range(1, PLANS + 1):
            started = time.monotonic()
            httpx.post(f"{testbed.url()}/slots/advance", json={"time": slot * 3600, "wait": False}, timeout=300)
            delays.append(time.monotonic() - started)
            httpx.post(f"{testbed.url()}/run/drain", timeout=300)
        memory = controller.memory_info().rss / 2**20, sum(each.memory_full_info().pss for each in everything) / 2**30
    figures = f"{busy:.2f} | {memory[0]:.0f} | {1000 * sorted(delays)[PLANS // 2]:.0f} | {idle:.2f} | {memory[1]:.1f}"
    print(f"| {edges} | {figures} |", *result.warnings, flush=True)


if __name__ == "__main__":
    print("| Edges | Controller, cores | MiB | A plan for every cache, ms | All when idle, cores | All, GiB |")
    for count in map(int, sys.argv[1:] or (3, 30, 40, 100)):
        measure(count)
