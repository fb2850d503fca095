"""Works a run's figures out from its record."""

import math
from collections.abc import Iterable
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from edgebed.model.counters import CENTRAL, EDGE, ERROR, ORIGIN, TIERS, Counters
from edgebed.model.events import Phase
from edgebed.model.lookups import CONFIRMING, FINDING, FROM_SIBLING, STALE
from edgebed.model.topology import Site
from edgebed.plugins.policy import Policy
from edgebed.results.answers import Answers
from edgebed.results.cost import usage_of
from edgebed.results.figures import Figures, Mode, RegionFigures, Result, Stretch, ratio
from edgebed.results.links import link_figures
from edgebed.results.misses import miss_reasons, misses_by_path
from edgebed.results.record import Record
from edgebed.results.servers import server_figures
from edgebed.results.soundness import viewer_warnings
from edgebed.traces.pacing import offset_of
from edgebed.traces.workload import Workload
from edgebed.units import format_duration


def summarise(workload: Workload, policy: str, mode: Mode, record: Record, answers: Answers | None = None) -> Result:
    """`answers` stands in for the record's tiers and latencies."""
    counted = len(record.tiers) if answers is None else answers.requests()
    rows = slice(workload.warmup, workload.warmup + counted)
    times, regions = workload.trace.times[rows], workload.regions[rows]
    titles = workload.trace.titles[rows]
    answers = answers or Answers(workload.entries[rows], record.tiers, record.latency_ms)
    edges = workload.topology.entries
    # Which segments a viewing asks for is known only to the edges. A simulation's count all, unless requests fail.
    edges_know_best = workload.viewers or (mode == "simulated" and not answers.requests(ERROR))
    lengths = None if edges_know_best else workload.lengths(rows)

    first, last = record.samples[0], record.samples[counted]

    def figures(start: int, stop: int, counters: Counters) -> Figures:
        requested_bytes = counters.requested_bytes if lengths is None else int(lengths[start:stop].sum())
        return _figures(answers.between(start, stop), requested_bytes, counters)

    def stretch(start: int, stop: int, before: dict[str, Counters], after: dict[str, Counters]) -> Stretch:
        counters = _moved(edges, before, after)
        found = figures(start, stop, counters)
        if record.last_byte_ms is not None and counters.requested_bytes and not found.errors:
            # A request's later chunks may be asked for in the next stretch, so ratios go by what the edges saw.
            found = _figures(answers.between(start, stop), counters.requested_bytes, counters)
        start_time, end_time = (times[start], times[stop - 1]) if start < stop else (0, 0)
        origin_bytes = _moved(before, before, after).origin_bytes
        return Stretch(start_time=start_time, end_time=end_time, origin_bytes=origin_bytes, **dict(found))

    def during(place: int, phase: Phase, before: dict[str, Counters], after: dict[str, Counters]) -> Stretch:
        found = stretch(phase.start, min(phase.stop, counted), before, after)
        found.conditions = phase.description
        if not found.requests:
            found.start_time, found.end_time = phase.time, _end_of_idle_phase(workload, place, record.duration_s)
        return found

    def at_edge(region: int, site: Site) -> RegionFigures:
        counters, entry = _moved(site.servers, first, last), edges.index(site.servers[0])
        own = answers.only((entry <= answers.regions) & (answers.regions < entry + len(site.servers)))
        requested_bytes = counters.requested_bytes if lengths is None else int(lengths[regions == region].sum())
        return RegionFigures(edge=site.name, **dict(_figures(own, requested_bytes, counters)))

    at_edges, everywhere = _moved(edges, first, last), _moved(first, first, last)
    overall, phases = figures(0, counted, at_edges), _phases_that_ran(workload, record, counted)
    phase_samples = pairwise([*map(record.phase_samples.get, phases), last])
    result = Result(
        policy=policy,
        mode=mode,
        trace=workload.trace.name,
        edge_capacity=workload.scenario.edge_capacity,
        edge_capacity_bytes=workload.topology.edges[0].capacity_bytes,
        seed=workload.scenario.seed,
        **dict(overall),
        byte_hit_ratio=ratio(everywhere.bytes_from_caches, overall.requested_bytes),
        origin_bytes=everywhere.origin_bytes,
        origin_requests=everywhere.origin_requests,
        has_freshness=workload.can_expire or workload.trace.passes is not None,
        backhaul_ratio=ratio(everywhere.origin_bytes, overall.requested_bytes),
        prefetch_bytes=everywhere.prefetch_bytes,
        prefetch_used_bytes=everywhere.prefetch_used_bytes,
        prefetched_titles=at_edges.prefetched_titles,
        prefetched_titles_per_hit=at_edges.prefetched_titles / overall.edge_hits if overall.edge_hits else None,
        hits_per_prefetched_title=overall.edge_hits / at_edges.prefetched_titles
        if at_edges.prefetched_titles
        else None,
        latency_kind="modelled" if mode in ("simulated", "timed") else "measured",
        latency_by_tier_ms={
            name: answers.only(answers.tiers == tier).latency()
            for tier, name in enumerate(TIERS)
            if answers.requests(tier)
        },
        latency_percentiles_ms=answers.percentiles(),
        regions=[at_edge(region, site) for region, site in enumerate(workload.topology.edges)],
        timeline=[
            stretch(start, stop, record.samples[start], record.samples[stop])
            for start, stop in pairwise(sorted(record.samples))
        ],
        phases=[
            during(place, phase, before, after)
            for (place, phase), (before, after) in zip(phases.items(), phase_samples, strict=True)
            if before and after
        ],
        status="errors" if overall.errors else "complete",
        too_large_requests=sum(
            int(np.count_nonzero(workload.catalog.too_large_for(edge.server_bytes)[titles[regions == region]]))
            for region, edge in enumerate(workload.topology.edges)
            if 0 < edge.server_bytes < workload.catalog.largest_bytes
        ),
    )
    if record.last_byte_ms is not None:
        result.last_byte_ms = answers._replace(latency_ms=record.last_byte_ms).latency()
        result.delayed_hits, result.late_prefetch_bytes = record.delayed_hits, everywhere.late_prefetch_bytes
        result.links = link_figures(workload.topology.sites, record.link_loads, record.duration_s)
    if record.verdicts is not None and len(record.verdicts) >= counted:
        verdicts = record.verdicts[:counted]
        result.stale_hits = int(np.count_nonzero(verdicts & FINDING == STALE))
        result.revalidations = int(np.count_nonzero(verdicts & CONFIRMING))
        result.sibling_hits = int(np.count_nonzero(verdicts & FROM_SIBLING))
        if workload.scenario.explain:
            result.miss_reasons = miss_reasons(verdicts)
            result.misses_by_path = misses_by_path(workload, titles, verdicts)
    if len(edges) > len(workload.topology.edges):
        result.servers = server_figures(edges, answers)
        result.imbalance = ratio(max(each.requests for each in result.servers) * len(edges), counted)
    if record.playback is not None:
        result.playback = record.playback.figures()
    if counted == len(workload) - workload.warmup:
        result.warnings = _idle_event_warnings(workload, phases.values())
        if workload.viewers:
            result.warnings += viewer_warnings(workload, record.playback, result.links)
    if workload.scenario.prices:
        result.usage = usage_of(workload, _sent_by_time(result.timeline), everywhere.origin_requests, result.links)
        result.cost = result.usage.cost_at(workload.scenario.prices)
    return result


def _sent_by_time(timeline: list[Stretch]) -> list[tuple[float, int]]:
    """The origin's bytes so far, as the timeline begins and as each of its stretches ends."""
    times = [*(each.start_time for each in timeline[:1]), *(each.end_time for each in timeline)]
    return list(zip(times, accumulate((each.origin_bytes or 0 for each in timeline), initial=0), strict=False))


def _moved(names: Iterable[str], before: dict[str, Counters], after: dict[str, Counters]) -> Counters:
    return sum((after[name] - before[name] for name in names), Counters())


def _phases_that_ran(workload: Workload, record: Record, counted: int) -> dict[int, Phase]:
    """By their places: those in which a request left, or that lasted a while as viewers watched."""
    phases = workload.all_phases if workload.scenario.events else []
    starts_s = [offset_of(workload, phase.start, phase.time) for phase in phases]
    watched_until_s = record.duration_s if record.playback else 0
    return {
        place: phase
        for place, (phase, (start_s, end_s)) in enumerate(zip(phases, pairwise([*starts_s, math.inf]), strict=True))
        if phase.start < min(phase.stop, counted)
        or (phase.start == phase.stop and start_s < min(end_s, watched_until_s))
    }


def _end_of_idle_phase(workload: Workload, place: int, watched_until_s: float) -> float:
    """By the trace's clock: when the next phase begins, or else when the last viewer leaves."""
    phase, *later = workload.all_phases[place:]
    if later:
        return later[0].time
    left_s = watched_until_s - offset_of(workload, phase.start, phase.time)
    return phase.time + left_s * (workload.scenario.trace_speed or 1)


def _idle_event_warnings(workload: Workload, phases: Iterable[Phase]) -> list[str]:
    ruling = {place for phase in phases for place in phase.events}
    span = format_duration(workload.trace.times[-1] - workload.trace.times[workload.warmup])
    return [
        f"Event {place + 1} ({event.node}, at {event.at}) covers no request: the counted requests span {span}, "
        "and none falls in it, or a later event on that node rules throughout."
        for place, event in enumerate(workload.scenario.events)
        if place not in ruling
    ]


def label_bound(result: Result, workload: Workload, policy: Policy) -> None:
    result.sees_future, result.caveat = policy.sees_future, None
    if hasattr(policy.rule.cls, "unbounded"):
        result.too_large_requests = 0
    if policy.sees_future:
        result.caveat = getattr(policy.rule.cls, "caveat", None)
    if hasattr(policy.rule.cls, "bounds_equal_sizes_only"):
        sizes = workload.catalog.sizes[_counts(workload.trace.titles, len(workload.catalog)) > 0]
        if sizes.min() < sizes.max() or workload.spans(slice(0)) is not None:
            result.caveat = "no bound, as sizes differ"
    if policy.sees_future and not hasattr(policy.rule.cls, "unbounded") and workload.can_expire:
        result.caveat = result.caveat or "no bound, as it does not foresee expiry and purges"
    if policy.sees_future and workload.topology.siblings:
        result.caveat = result.caveat or "no bound, as siblings help"
    if result.mode == "timed" and policy.sees_future:
        result.caveat = result.caveat or "no bound, as fills take time"


def _counts(values: NDArray[np.integer], length: int) -> NDArray[np.int64]:
    """np.bincount in blocks, as it first widens all of its input to 64 bits."""
    block = max(2**20, length)
    blocks = (np.bincount(values[start : start + block], minlength=length) for start in range(0, len(values), block))
    return sum(blocks, np.zeros(length, np.int64))


def _figures(answers: Answers, requested: int, edges: Counters) -> Figures:
    edge, central, origin, errors = map(answers.requests, (EDGE, CENTRAL, ORIGIN, ERROR))
    requests = answers.requests()
    return Figures(
        requests=requests,
        edge_hits=edge,
        central_hits=central,
        origin_fetches=origin,
        errors=errors,
        edge_hit_ratio=ratio(edge, requests),
        hit_ratio=ratio(edge + central, requests),
        requested_bytes=requested,
        edge_byte_hit_ratio=ratio(edges.hit_bytes, requested),
        edge_fill_bytes=edges.fill_bytes,
        edge_traffic_ratio=ratio(edges.fill_bytes, requested),
        latency_ms=answers.latency(),
    )
