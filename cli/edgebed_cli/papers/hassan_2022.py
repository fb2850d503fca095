"""Oliveira, Moraes, Albuquerque and Lima (2022), section V."""

import operator
from itertools import pairwise

import numpy as np
from scipy import stats

from edgebed.errors import UserError
from edgebed.results.figures import Result, ratio
from edgebed.results.file import Claim, Document, TextTable
from edgebed.scenario_file import load_scenario
from edgebed.sweep.statistics import estimate
from edgebed.traces.load import trace_for
from edgebed.traces.trace import Trace
from edgebed.units import DAY_S
from edgebed_cli.display.tables import percent
from edgebed_cli.papers.bench import Bench, against_s3_fifo, cells, hit_ratios, lower, paired

HASSAN = "hassan:flush=true,references=stay"
ML_20M_TITLES = 27_278
FRAMES = (512, 1024, 2048, 4096, 8192, 16_384)
CAPACITIES = tuple(f"{100 * frames / ML_20M_TITLES:.3g}%" for frames in FRAMES)
MONTHS, MONTH_S = 5, 30 * DAY_S
PAPER_BEST, PAPER_ALPHA, PAPER_SAVED_GB = 0.65, 0.005, 93
SAVINGS_REQUESTS, SAVINGS_TITLE_GB = 2000, 0.3  # figure 8
_SCALING = (
    "The paper gives capacities of 512 kB to 16 MB, calls them frame sizes, and gives no size for a title. They are "
    f"taken as 512 to 16,384 titles of ml-20m's {ML_20M_TITLES:,}, and scaled to the same shares of this catalogue."
)


def run(bench: Bench) -> Document:
    scenario = load_scenario("hassan-2022")
    scenario = scenario.replace(trace=bench.trace or scenario.trace)
    trace = trace_for(scenario)
    document = bench.sweep(
        "Five months at six capacities", scenario, trace, capacities=CAPACITIES, slices=_months(trace)
    )
    results, baselines = document.results, [name for name in scenario.policies if "preload" in name]

    def hits(policy: str, capacity: str) -> list[float]:
        return hit_ratios(results, policy=policy, edge_capacity=capacity)

    leads = [
        min((paired(hits(HASSAN, size), hits(name, size), operator.sub) for name in baselines), key=lambda e: e.mean)
        for size in CAPACITIES
    ]
    ahead = sum(lower(lead) > 0 for lead in leads)
    best, rival = estimate(hits(HASSAN, CAPACITIES[-1])), estimate(hits(baselines[0], CAPACITIES[-1]))
    p_values = [stats.f_oneway(hits(HASSAN, CAPACITIES[0]), hits(name, CAPACITIES[0])).pvalue for name in baselines]
    fourth = cells(results, policy=HASSAN, edge_capacity=CAPACITIES[3])
    gross, net = (estimate([_saved_gb(cell)[place] for cell in fourth]) for place in range(2))
    versus, versus_verdict = against_s3_fifo(results, HASSAN)
    document.claims = [
        Claim(
            claim="HASSAN is ahead of FIFO, LRU, LFU and random at every size",
            paper="at all 6",
            measured=f"at {ahead}; its lead over the best of them: {', '.join(percent(lead, '+') for lead in leads)}",
            verdict="holds" if ahead == len(leads) else "partly holds" if ahead else "does not hold",
        ),
        Claim(
            claim="HASSAN's hit ratio at the largest size",
            paper=f"{PAPER_BEST:.0%}",
            measured=f"{percent(best)}, where LFU has {percent(rival)}",
            verdict="holds" if best.mean >= PAPER_BEST else "does not hold",
        ),
        Claim(
            claim="ANOVA shows HASSAN's lead over each baseline at the smallest size",
            paper=f"p about 0.001, below its {PAPER_ALPHA}",
            measured=f"p from {min(p_values):.2g} to {max(p_values):.2g}, for a lead of {percent(leads[0], '+')}",
            verdict="holds" if max(p_values) < PAPER_ALPHA and leads[0].mean > 0 else "does not hold",
        ),
        Claim(
            claim="Data saved by 2,000 requests of 300 MB at the fourth size",
            paper=f"{PAPER_SAVED_GB} GB, counting hits only",
            measured=f"{gross.mean:.0f} ±{gross.half_width or 0:.0f} GB counting hits only; "
            f"{net.mean:.0f} ±{net.half_width or 0:.0f} GB with prefetches paid for",
            verdict="holds"
            if net.mean >= PAPER_SAVED_GB
            else "partly holds"
            if gross.mean >= PAPER_SAVED_GB
            else "does not hold",
        ),
        Claim(
            claim="It beats s3-fifo with traffic charged", paper="not tested", measured=versus, verdict=versus_verdict
        ),
    ]
    document.tables = [_efficiency_table(results, scenario.policies)]
    document.notes.append(_SCALING)
    return document


def _months(trace: Trace) -> list[tuple[int, int]]:
    """The last five whole periods of 30 days, counted from the first midnight."""
    first = np.ceil(trace.times[0] / DAY_S) * DAY_S
    whole = int((trace.times[-1] - first) // MONTH_S)
    months = list(pairwise(trace.times.searchsorted(first + MONTH_S * np.arange(whole - MONTHS, whole + 1)).tolist()))
    if any(start == stop for start, stop in months) or whole < MONTHS:
        raise UserError(f"{trace.name}: the experiment needs requests in each of its last {MONTHS} whole months")
    return months


def _saved_gb(cell: Result) -> tuple[float, float]:
    """By the paper's count, and net of every byte that entered the cache."""
    requested_gb = SAVINGS_REQUESTS * SAVINGS_TITLE_GB
    return cell.edge_hit_ratio * requested_gb, (1 - cell.edge_traffic_ratio) * requested_gb


def _efficiency_table(results: list[Result], policies: tuple[str, ...]) -> TextTable:
    rows = []
    for policy in policies:
        months = cells(results, policy=policy, edge_capacity=CAPACITIES[3])
        hits, prefetched = sum(cell.edge_hits for cell in months), sum(cell.prefetched_titles for cell in months)
        quotients = [f"{ratio(a, b):.3g}" if prefetched else "" for a, b in ((prefetched, hits), (hits, prefetched))]
        rows.append([policy, *quotients, *(f"{gb:.0f}" for gb in np.mean(list(map(_saved_gb, months)), axis=0))])
    return TextTable(
        title=f"Prefetch efficiency and data saved at {CAPACITIES[3]}",
        header=[
            "policy",
            "prefetched titles\nper hit",
            "hits per\nprefetched title",
            "GB saved,\nhits only",
            "GB saved,\nnet",
        ],
        rows=rows,
        legend=["The paper defines efficiency as the first quotient, yet treats higher as better, as fits the second."],
    )
