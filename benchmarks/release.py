"""Times a simulation with today's code and with the release's, which it takes from git."""

import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter

RELEASE = "d5079d5"
_CODE = """
import os, statistics, sys, time, timeit
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
import edgebed
scenario = edgebed.build_scenario(**eval(sys.argv[3]))
trace = edgebed.load_trace(sys.argv[1], **{"region_by": "file"} if scenario.region_by == "file" else {})
edgebed.simulate(scenario.replace(limit=10), sys.argv[2], trace=trace)
run = lambda: edgebed.simulate(scenario, sys.argv[2], trace=trace)
print(statistics.median(timeit.repeat(run, "import gc; gc.enable()", time.process_time, int(sys.argv[4]), 1)))
"""


@contextmanager
def released_code(release=RELEASE):
    """Gives the PYTHONPATH that has it."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", release], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield os.pathsep.join(f"{folder}/{part}" for part in ("shared", "services", "loadgen", "cli", "benchmarks"))


def compile_for(policy):
    """Does the compiler's one-off work, unless that is on disk. Loading what it made is timed with each run."""
    command = [sys.executable, "-m", "edgebed_cli", "simulate", "--trace", "ml-100k", "--limit", "3000"]
    started, environment = perf_counter(), os.environ | {"EDGEBED_COMPILE": "always"}
    subprocess.run([*command, "--policy", policy], env=environment, capture_output=True, check=True)
    print(f"compiling for {policy}: {perf_counter() - started:.1f} s", flush=True)


def compare_with_release(trace, policy, release=RELEASE, repeats=1, **settings):
    """Both share one core, so that they meet the same machine. A short run needs repeats for that."""
    command = [sys.executable, "-c", _CODE, str(trace), policy, repr(settings), str(repeats)]
    with released_code(release) as path:
        runs = [
            subprocess.Popen(command, env=os.environ | more, stdout=subprocess.PIPE)
            for more in ({}, {"PYTHONPATH": path})
        ]
        now, then = (float(run.communicate()[0]) for run in runs)
    print(
        f"{Path(trace).name}, {policy}, {settings}: {now:.1f} s, against {then:.1f} s at {release}: {then / now:.2f}×",
        flush=True,
    )
