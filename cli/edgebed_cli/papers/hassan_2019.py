"""Oliveira, Moraes and Albuquerque (2019), section IV."""

import numpy as np

from edgebed.results.file import Claim, Document
from edgebed.scenario_file import load_scenario
from edgebed.sweep.statistics import estimate
from edgebed_cli.display.tables import percent
from edgebed_cli.papers.bench import Bench, against_s3_fifo, hit_ratios, lower, verdict_on

HASSAN = "hassan-s:flush=true"
CAPACITIES = ("16KiB", "30KiB")  # in titles of 1 KiB
PAPER_HITS, PAPER_FACTOR = 0.131, 2.46


def run(bench: Bench, worlds: int = 30) -> Document:
    bench.require_no_trace()
    scenario = load_scenario("hassan-2019")
    document = bench.sweep("Ten slots in each world", scenario, capacities=CAPACITIES, seeds=worlds)

    def by_world(policies: list[str]) -> np.ndarray:
        """Averaged over the policies and both capacities, as the paper does."""
        runs = [
            hit_ratios(document.results, policy=name, edge_capacity=size) for name in policies for size in CAPACITIES
        ]
        return np.asarray(np.mean(runs, axis=0))

    hassan, baselines = by_world([HASSAN]), by_world([name for name in scenario.policies if "preload" in name])
    hits, factor = estimate(hassan.tolist()), estimate((hassan / baselines).tolist())
    versus, versus_verdict = against_s3_fifo(document.results, HASSAN)
    document.claims = [
        Claim(
            claim="HASSAN's hit ratio over caches of 16 and 30",
            paper=f"{PAPER_HITS:.1%}, against 5.3% for FIFO, LRU, LFU and random",
            measured=f"{percent(hits)}, against {percent(estimate(baselines.tolist()))}",
            verdict="holds" if lower(factor) > 1 and hits.mean >= PAPER_HITS else "does not hold",
        ),
        Claim(
            claim="HASSAN has a multiple of the baselines' hits",
            paper=f"{PAPER_FACTOR} times",
            measured=f"{factor.mean:.2f} ±{factor.half_width or 0:.2f} times",
            verdict=verdict_on(factor, PAPER_FACTOR, 1),
        ),
        Claim(
            claim="It beats s3-fifo with traffic charged", paper="not tested", measured=versus, verdict=versus_verdict
        ),
    ]
    return document
