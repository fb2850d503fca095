"""Simulates a generated file in ml-25m's format, against only reading it; then a sweep, and huge titles."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

ROWS, TITLES, USERS = 25_000_000, 60_000, 162_000


def write_files(folder, rows):
    import numpy as np
    import polars as pl

    random = np.random.default_rng(0)
    weights = 1 / np.arange(1, TITLES + 1)
    ratings = {
        "userId": np.sort(random.integers(1, USERS, rows)),
        "movieId": random.choice(TITLES, rows, p=weights / weights.sum()) + 1,
        "rating": random.integers(1, 11, rows) / 2,
        "timestamp": random.integers(789_652_009, 1_574_327_703, rows),
    }
    pl.DataFrame(ratings).write_csv(folder / "ratings.csv")
    movies = {"movieId": np.arange(1, TITLES + 1), "title": "Some Film, The (1995)", "genres": "Comedy|Drama"}
    pl.DataFrame(movies).write_csv(folder / "movies.csv")


def measure(rows):
    with tempfile.TemporaryDirectory() as folder:
        # In a process of its own: a child starts with its parent's peak memory as its own.
        writer = multiprocessing.Process(target=write_files, args=(Path(folder), rows))
        writer.start()
        writer.join()
        reading, _ = seconds_and_gib(["-c", f"import edgebed; edgebed.load_trace({folder!r})"])
        whole, peak = seconds_and_gib(["-m", "edgebed_cli", "simulate", "--trace", folder, "--policy", "lru", "--json"])
    print(f"{rows:,} rows: {whole:.1f} s in all, {whole / reading:.1f}× the {reading:.1f} s of reading; {peak:.2f} GiB")


def seconds_and_gib(arguments):
    started = perf_counter()
    _, status, usage = os.wait4(subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return perf_counter() - started, usage.ru_maxrss / 2**20


def in_memory():
    from simulator_speed import zipf_trace

    import edgebed

    def seconds(function, **arguments):
        started = perf_counter()
        function(policies="lru", **arguments)
        return perf_counter() - started

    trace, scenario = zipf_trace(100_000, are_equal=False), edgebed.build_scenario(regions=1, central_capacity=0)
    one = [seconds(edgebed.simulate, scenario=scenario, trace=trace) for _ in range(4)][-1]
    capacities = [f"{number / 2}%" for number in range(1, 21)]
    twenty = seconds(edgebed.compare, scenario=scenario, trace=trace, capacities=capacities, seeds=1, reuse=False)
    print(f"twenty capacities on 10 million rows: {twenty:.1f} s, {twenty / one:.1f}× one run's {one:.2f} s")
    huge = edgebed.build_scenario(trace="synthetic", limit=200, title_size="2GB")
    print(f"200 requests for titles of 2 GB: {seconds(edgebed.simulate, scenario=huge):.1f} s")


if __name__ == "__main__":
    measure(ROWS)
    in_memory()
