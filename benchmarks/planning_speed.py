"""How long planners take: against the last release, and for one plan of 60,000 titles."""

from time import perf_counter

import numpy as np
from real_traces import FOLDER
from release import compare_with_release, compile_for

from edgebed.placement.knapsack.solver import solve


def timed(function, *arguments):
    started = perf_counter()
    function(*arguments)
    return perf_counter() - started


def main():
    for policy in ("hassan", "knapsack"):
        compile_for(policy)
        for trace in ("ml-latest-small", "movietweetings-100k"):
            compare_with_release(FOLDER / trace, policy)
    random = np.random.default_rng(0)
    sizes = random.integers(2**16, 2**18, 60_000)
    demands = {
        "Zipf forecasts": random.permutation(1 / np.arange(1, 60_001) ** 0.8),
        "small counts with many ties": random.poisson(1, 60_000).astype(float),
        "equal forecasts": np.ones(60_000),
    }
    for name, values in demands.items():
        print(f"one knapsack of 60,000 titles, {name}: {timed(solve, values, sizes, int(sizes.sum()) // 50):.3f} s")


if __name__ == "__main__":
    main()
