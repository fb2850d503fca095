"""Means, intervals and tests over a sweep's repetitions."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats

from edgebed.results.figures import Result
from edgebed.results.file import Anova, Difference, Estimate, Summary

CONFIDENCE = 0.95
_NO_SPREAD = 1e-12

METRICS: dict[str, Callable[[Result], float]] = {
    "edge_hit_ratio": lambda result: result.edge_hit_ratio,
    "hit_ratio": lambda result: result.hit_ratio,
    "edge_byte_hit_ratio": lambda result: result.edge_byte_hit_ratio,
    "byte_hit_ratio": lambda result: result.byte_hit_ratio,
    "edge_traffic_ratio": lambda result: result.edge_traffic_ratio,
    "backhaul_ratio": lambda result: result.backhaul_ratio,
    "mean_latency_ms": lambda result: result.latency_ms.mean,
    "p95_latency_ms": lambda result: result.latency_ms.p95,
}


def viewing_metrics(result: Result) -> dict[str, float]:
    if (playback := result.playback) is None:
        return {}
    return {
        "startup_ms": playback.startup_ms.mean,
        "stall_ratio": playback.stall_ratio,
        "mean_kbps": playback.mean_kbps,
        "origin_bytes": result.origin_bytes,
        "abandoned_share": playback.abandoned_viewings / max(playback.viewings, 1),
    }


def estimate(values: Sequence[float]) -> Estimate:
    """The mean with its Student-t interval; one value has none."""
    mean = float(np.mean(values))
    if len(values) < 2:
        return Estimate(mean=mean)
    half = float(stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1) * stats.sem(values))
    return Estimate(mean=mean, low=mean - half, high=mean + half)


def paired_p_value(differences: Sequence[float]) -> float | None:
    """Two-sided. Repetitions that do not differ are no evidence, so they get none."""
    if len(differences) < 2 or np.ptp(differences) < _NO_SPREAD:
        return None
    return float(stats.ttest_1samp(differences, 0).pvalue)


def summarise_cells(results: Sequence[Result], baseline: str) -> tuple[list[Summary], list[Anova]]:
    groups: dict[str, dict[str, list[Result]]] = {}
    for result in results:
        groups.setdefault(str(result.edge_capacity), {}).setdefault(result.policy, []).append(result)
    summaries, anovas = [], []
    for capacity, by_policy in groups.items():
        summaries += [_summary(capacity, cells, by_policy.get(baseline, [])) for cells in by_policy.values()]
        samples = [[cell.edge_hit_ratio for cell in cells] for cells in by_policy.values() if not cells[0].sees_future]
        if len(samples) > 1 and max(map(np.ptp, samples)) > _NO_SPREAD:
            test = stats.f_oneway(*samples)
            anovas.append(Anova(edge_capacity=capacity, f=float(test.statistic), p_value=float(test.pvalue)))
    return summaries, anovas


def _summary(capacity: str, cells: list[Result], baseline: list[Result]) -> Summary:
    partners = {(cell.seed, cell.slice): cell for cell in baseline if cell.policy != cells[0].policy}
    gains = [
        cell.edge_hit_ratio - partner.edge_hit_ratio
        for cell in cells
        if (partner := partners.get((cell.seed, cell.slice)))
    ]
    pairs = [
        (viewing_metrics(cell), viewing_metrics(partner))
        for cell in cells
        if (partner := partners.get((cell.seed, cell.slice)))
    ]
    changes = {name: [ours[name] - theirs[name] for ours, theirs in pairs] for name in (pairs[0][0] if pairs else ())}
    viewing = {name: estimate([viewing_metrics(cell)[name] for cell in cells]) for name in viewing_metrics(cells[0])}
    return Summary(
        differences={
            name: Difference(estimate=estimate(each), p_value=paired_p_value(each)) for name, each in changes.items()
        },
        policy=cells[0].policy,
        edge_capacity=capacity,
        edge_capacity_bytes=round(np.mean([cell.edge_capacity_bytes for cell in cells])),
        repetitions=len(cells),
        sees_future=cells[0].sees_future,
        caveat=cells[0].caveat,
        means={name: estimate([metric(cell) for cell in cells]) for name, metric in METRICS.items()} | viewing,
        gain=estimate(gains) if gains else None,
        p_value=paired_p_value(gains),
    )
