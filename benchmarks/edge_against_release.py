"""An edge against the release's, and under `anticipate` against `lru`. Two edges take short turns on one core.

Give the cases to run, by default all. Needs wrk. CPU time is the edge's and its Redis's.
"""

import os
import subprocess
import sys
from contextlib import ExitStack
from statistics import median
from typing import NamedTuple

from release import RELEASE, released_code
from rig import LOAD_CORE, warm, wrk

ROUNDS = 15
MISSES_PER_ROUND = 5000


class Case(NamedTuple):
    title_size: str
    memory_buffer: str
    titles: int = 1000
    edge_capacity: str = "100%"
    policy: str = "lru"
    """`lru` is set against the release's. Any other is set against today's `lru`."""


CASES = {
    "redis-4KiB": Case("4KiB", "0"),
    "redis-64KiB": Case("64KiB", "0"),
    "redis-1MiB": Case("1MiB", "0", 100),
    "memory-4KiB": Case("4KiB", "100%"),
    "memory-64KiB": Case("64KiB", "100%"),
    "miss-64KiB": Case("64KiB", "0", ROUNDS * MISSES_PER_ROUND, "64MiB"),
    "anticipate-redis-4KiB": Case("4KiB", "0", policy="anticipate"),
    "anticipate-redis-64KiB": Case("64KiB", "0", policy="anticipate"),
    "anticipate-memory-4KiB": Case("4KiB", "100%", policy="anticipate"),
    "anticipate-memory-64KiB": Case("64KiB", "100%", policy="anticipate"),
}
# Each release has this rig, so each starts its own testbed.
_HOLD_A_TESTBED = """
import sys, rig
with rig.pinned_testbed() as testbed:
    for size, buffer, titles, capacity, policy in map(str.split, sys.stdin):
        load = rig.workload(int(titles), title_size=size, memory_buffer=buffer, edge_capacity=capacity)
        rig.configure(testbed, load, policy)
        print(testbed.url("edge"), *(testbed.processes[name].pid for name in ("edge", "redis-edge")), flush=True)
"""


def hold_a_testbed(path):
    command, environment = [sys.executable, "-P", "-c", _HOLD_A_TESTBED], os.environ | {"PYTHONPATH": path}
    return subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def set_up(holder, case):
    """Gives the edge's URL and processes."""
    print(*case, file=holder.stdin, flush=True)
    url, *pids = holder.stdout.readline().split()
    return url, [int(pid) for pid in pids]


def take_turns(edges, case):
    if case.edge_capacity != "100%":  # each round asks for titles that nobody has had
        firsts = range(1, case.titles, MISSES_PER_ROUND)
        return [[wrk(url, MISSES_PER_ROUND, 1, first, pids) for url, pids in edges] for first in firsts]
    for url, _ in edges:
        warm(url, case.titles)
    return [[wrk(url, case.titles, 1, pids=pids) for url, pids in edges] for _ in range(ROUNDS)]


if __name__ == "__main__":
    with ExitStack() as held:
        today = os.pathsep.join(sys.path)
        paths = {RELEASE: held.enter_context(released_code()), "lru": today}
        chosen = {name: RELEASE if CASES[name].policy == "lru" else "lru" for name in sys.argv[1:] or CASES}
        holder = held.enter_context(hold_a_testbed(today))
        rivals = {rival: held.enter_context(hold_a_testbed(paths[rival])) for rival in set(chosen.values())}
        os.sched_setaffinity(0, {LOAD_CORE})
        for name, rival in chosen.items():
            case = CASES[name]
            rounds = take_turns([set_up(holder, case), set_up(rivals[rival], case._replace(policy="lru"))], case)
            by_rate = median(ours.rate / theirs.rate for ours, theirs in rounds)
            by_cpu = median(theirs.cpu_us / ours.cpu_us for ours, theirs in rounds)
            ours_us, theirs_us = (median(load.cpu_us for load in loads) for loads in zip(*rounds, strict=True))
            print(
                f"{name}: {by_rate:.2f}× the rate of {rival}; {by_cpu:.2f}× by CPU time, "
                f"{ours_us:.0f} µs a request against {theirs_us:.0f}",
                flush=True,
            )
