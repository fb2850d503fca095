"""An edge's rate of hits against the release's. The two take short turns on one core. Needs wrk."""

import os
import subprocess
import sys
from contextlib import ExitStack
from statistics import median

from release import RELEASE, released_code
from rig import LOAD_CORE, wrk

TITLES, ROUNDS = 1000, 21
# Each release has this rig, so each starts its own testbed.
_HOLD_A_TESTBED = f"""
import sys, rig
with rig.pinned_testbed() as testbed:
    for size, buffer in map(str.split, sys.stdin):
        rig.configure(testbed, rig.workload({TITLES}, title_size=size, memory_buffer=buffer))
        print(testbed.url("edge"), flush=True)
"""


def edge_url(holder, size, buffer):
    print(size, buffer, file=holder.stdin, flush=True)
    return holder.stdout.readline().strip()


if __name__ == "__main__":
    with ExitStack() as held:
        paths = os.pathsep.join(sys.path), held.enter_context(released_code())
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-P", "-c", _HOLD_A_TESTBED]
        holders = [
            held.enter_context(subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **pipes))
            for path in paths
        ]
        os.sched_setaffinity(0, {LOAD_CORE})
        for size, buffer in (("4KiB", "100%"), ("64KiB", "100%"), ("64KiB", "0")):
            urls = [edge_url(holder, size, buffer) for holder in holders]
            rates = [[wrk(url, TITLES, 1)[0] for url in urls] for _ in range(2 + ROUNDS)][2:]
            ratio, place = median(now / then for now, then in rates), "Redis" if buffer == "0" else "the memory buffer"
            print(f"{size} from {place}: {ratio:.2f}× the rate at {RELEASE}", flush=True)
