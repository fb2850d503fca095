"""The figures in docs/anticipate.md. Give the parts to run; by default all. Finished cells are reused."""

import sys
from pathlib import Path

import numpy as np
from anticipate_figure import draw
from real_traces import real_trace

import edgebed
from edgebed.traces.generated.synthetic import numbered
from edgebed.traces.trace import NO_SIZE, Trace

REFERENCE = edgebed.build_scenario(title_size="1KiB", warmup=0.3, central_capacity=0)
TRACES = {"ml-100k": "33KiB", "ml-latest-small": "194KiB", "movietweetings-100k": "210KiB"}
SIGNALS = ("follows", "seen", "shared", "age", "rhythm")
OTHERS = ("lru", "fifo", "lfu", "random", "arc", "sieve", "s3-fifo", "w-tinylfu", "gdsf", "most-popular", "knapsack")


def run(trace, policies, scenario=REFERENCE, **axes):
    results = edgebed.compare(scenario, policies, trace=trace, seeds=1, **axes).results
    for each in results:
        print(
            f"{Path(trace.name).name:20} {each.edge_capacity:7} {each.policy:42} hits {each.edge_hit_ratio:6.2%}"
            f"  bytes {each.edge_byte_hit_ratio:6.2%}  traffic {each.edge_traffic_ratio:.3f}"
            f"  backhaul {each.backhaul_ratio:.3f}",
            flush=True,
        )
    return results


def curves():
    """The targets' cells, more budgets, and every other policy as a point."""
    by_trace = {}
    for name, capacity in TRACES.items():
        trace = real_trace(name)
        others = run(trace, [*OTHERS, "hassan", "hassan-s", "pmac", "ccsb", "belady"], capacities=[capacity])
        budgets = (0, round(others[0].edge_traffic_ratio, 3), 1.5, 3)
        ours = run(trace, [f"anticipate:budget={budget}" for budget in budgets], capacities=[capacity])
        by_trace[name] = ours, others
    draw(by_trace, Path(__file__).parents[1] / "docs" / "anticipate.png")


def hierarchy():
    """The default hierarchy and sizes."""
    ours = ["anticipate:budget=1.5", "anticipate:budget=1.5,backhaul=0.85", "anticipate:budget=0.95"]
    run(real_trace("ml-100k"), ["hassan", "knapsack", *ours], edgebed.build_scenario(warmup=0.3))


def capacities():
    for name in (*TRACES, "nasa-http"):
        sizes = ["0.5%", "10%"] if name in TRACES else ["0.5%", "2%", "10%"]
        run(real_trace(name), ["s3-fifo", "anticipate"], capacities=sizes)


def ablation():
    for name in ("ml-100k", "movietweetings-100k"):
        run(
            real_trace(name), [f"anticipate:budget=3,without={signal}" for signal in SIGNALS], capacities=[TRACES[name]]
        )


def uniform():
    random, rows = np.random.default_rng(1), 50_000
    users, titles = np.repeat(random.integers(500, size=rows // 5), 5), random.integers(2000, size=rows)
    columns = np.arange(rows) * 30.0, users.astype(np.int32), titles.astype(np.int32)
    run(
        Trace("uniform", *columns, numbered(500), numbered(2000), np.full(2000, NO_SIZE)),
        ["lru", "anticipate:budget=3"],
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (curves, hierarchy, capacities, ablation, uniform)}
    for name in sys.argv[1:] or parts:
        parts[name]()
