"""Results as tables of text, for the terminal and the report alike."""

from collections.abc import Sequence

from edgebed.results.figures import Result, ratio
from edgebed.results.file import AsLogged, Claim, Comparison, Document, Estimate, Summary, TextTable
from edgebed.units import format_bit_rate, format_bytes, format_duration
from edgebed_cli.display.viewer_tables import compared_viewers_table, viewers_table

_READINGS = {
    "published": "As published: the paper's own protocol",
    "controlled": "Controlled: the same requests, history and capacity for all, and all traffic paid for",
}
_MOST_LINKS_SHOWN = 3
_TRAFFIC = "traffic: bytes into the edges and out of the origin, prefetches included, per byte requested."


def tables_of(document: Document) -> list[TextTable]:
    tables = list(document.tables)
    if document.has_one_setting:
        comparison = document.comparison
        tables.insert(
            0, _comparison_table(comparison, bool(document.pace)) if comparison else _results_table(document.results)
        )
        if document.as_logged:
            _add_as_logged(tables[0], document.as_logged)
        if not comparison and any(result.phases for result in document.results):
            tables.insert(1, _phases_table(document.results))
        if not comparison and any(result.links for result in document.results):
            tables.insert(1, _links_table(document.results))
        if document.results[0].playback:
            tables.insert(
                0, compared_viewers_table(comparison, label) if comparison else viewers_table(document.results, label)
            )
    return tables


def claims_by_reading(document: Document) -> dict[str, list[Claim]]:
    found = {heading: [each for each in document.claims if each.reading == name] for name, heading in _READINGS.items()}
    return {heading: claims for heading, claims in found.items() if claims}


def label(row: Result | Summary) -> str:
    marks = ["sees the future"] * row.sees_future + ([row.caveat] if row.caveat else [])
    if isinstance(row, Result) and row.status != "complete":
        marks.append(row.status)
    return row.policy + (f" ({'; '.join(marks)})" if marks else "")


def percent(estimate: Estimate, sign: str = "") -> str:
    return f"{estimate.mean:{sign}.1%}" + ("" if estimate.half_width is None else f" ±{estimate.half_width * 100:.1f}")


def _results_table(results: Sequence[Result]) -> TextTable:
    has_errors = any(result.errors for result in results)
    has_twin = any(result.simulated_edge_hit_ratio is not None for result in results)
    has_timed = any(result.timed_edge_hit_ratio is not None for result in results)
    takes_time = any(result.last_byte_ms for result in results)
    header = [
        "policy",
        "edge",
        *["(timed)"] * has_timed,
        *["(sim.)"] * has_twin,
        "central",
        "origin",
        *["errors"] * has_errors,
    ]
    header += ["bytes\nedge", "bytes\nany", "traffic\nedge", "traffic\norigin"]
    moments = ["mean", "p50", "p95", "p99"] if takes_time else ["p50", "p99"]
    header += [f"{moment}\nms" for moment in moments]
    rows = []
    for result in results:
        counts = [result.central_hits, result.origin_fetches, *[result.errors] * has_errors]
        shares = [
            result.edge_hit_ratio,
            *[result.timed_edge_hit_ratio] * has_timed,
            *[result.simulated_edge_hit_ratio] * has_twin,
        ]
        shares += [*(ratio(n, result.requests) for n in counts), result.edge_byte_hit_ratio, result.byte_hit_ratio]
        rows.append(
            [
                label(result),
                *("" if share is None else f"{share:.1%}" for share in shares),
                *(f"{traffic:.2f}" for traffic in (result.edge_traffic_ratio, result.backhaul_ratio)),
                *(f"{getattr(result.latency_ms, moment):.{0 if takes_time else 1}f}" for moment in moments),
            ]
        )
    links = " with link delays off" if results[0].mode == "ordered" else ""
    legend = [
        "edge, central, origin: the share of requests whose first chunk came from there.",
        *["(timed): the edge share that the timed simulator predicts for this run."] * has_timed,
        *["(sim.): the plain simulator's edge share, in which fills take no time."] * has_twin,
        "bytes: the byte hit ratio at the edge, and at any cache.",
        _TRAFFIC,
        f"{', '.join(moments)}: {results[0].latency_kind} time to the first byte{links}.",
    ]
    return TextTable(header=header, rows=rows, legend=legend)


def _add_as_logged(table: TextTable, logged: AsLogged) -> None:
    hits = f"{logged.edge_hit_ratio:.1%}"
    cells = {"policy": "as logged", "edge": hits, "edge hits": hits, "bytes\nedge": f"{logged.edge_byte_hit_ratio:.1%}"}
    table.rows.append([cells.get(heading, "") for heading in table.header])
    table.legend.append(f"as logged: the log's own cache status, which {logged.requests:,} counted requests have.")


def _links_table(results: Sequence[Result]) -> TextTable:
    header = [
        "policy",
        "link",
        "mean",
        "p95",
        "busy",
        "queue\nmean ms",
        "queue\np95 ms",
        "delayed\nhits",
        "late\nprefetch",
    ]
    shown = notable_links(results)
    rows = [
        [
            result.policy,
            link.node,
            *map(format_bit_rate, (link.mean_bps, link.p95_bps)),
            *(
                [f"{link.utilisation:.0%}", f"{link.queue_ms.mean:.0f}", f"{link.queue_ms.p95:.0f}"]
                if link.utilisation is not None
                else [""] * 3
            ),
            *(
                [f"{result.delayed_hits:,}", format_bytes(result.late_prefetch_bytes or 0)]
                if link.node == shown[0]
                else [""] * 2
            ),
        ]
        for result in results
        for name in shown
        for link in result.links
        if link.node == name
    ]
    interval_s = max(link.interval_s for result in results for link in result.links)
    legend = [
        f"link: from that cache to its parent. p95: of {format_duration(interval_s)} samples, as transit is billed.",
        "delayed hits: requests that waited for a fill under way. late prefetch: asked for before it had landed.",
    ]
    return TextTable(title="Links", header=header, rows=rows, text_columns=2, legend=legend)


def notable_links(results: Sequence[Result]) -> list[str]:
    """The busiest few of those with a limit, or else the topmost."""
    links = [link for result in results for link in result.links]
    limited = sorted(
        (link for link in links if link.utilisation is not None), key=lambda link: -(link.utilisation or 0)
    )
    return list(dict.fromkeys(link.node for link in limited or links[-1:]))[:_MOST_LINKS_SHOWN]


def _phases_table(results: Sequence[Result]) -> TextTable:
    header = ["policy", "conditions", "requests", "edge", "any\ncache", "errors", "traffic\nedge", "p50\nms", "p99\nms"]
    rows = [
        [
            result.policy,
            str(phase.conditions),
            f"{phase.requests:,}",
            *(f"{share:.1%}" for share in (phase.edge_hit_ratio, phase.hit_ratio, ratio(phase.errors, phase.requests))),
            f"{phase.edge_traffic_ratio:.2f}",
            *(f"{latency:.1f}" for latency in (phase.latency_ms.p50, phase.latency_ms.p99)),
        ]
        for result in results
        for phase in result.phases
    ]
    return TextTable(title="Before, during and after each event", header=header, rows=rows, text_columns=2)


def _comparison_table(comparison: Comparison, takes_time: bool) -> TextTable:
    header = ["capacity", "policy", "edge hits", "gain", "p", "bytes\nedge", "traffic\nedge", "traffic\norigin"]
    latencies = {"mean\nms": "mean_latency_ms", "p95\nms": "p95_latency_ms"} if takes_time else {}
    header += latencies
    rows = [
        [
            row.edge_capacity,
            label(row),
            percent(row.means["edge_hit_ratio"]),
            percent(row.gain, "+") if row.gain else "",
            "" if row.p_value is None else f"{row.p_value:.2g}",
            f"{row.means['edge_byte_hit_ratio'].mean:.1%}",
            *(f"{row.means[name].mean:.2f}" for name in ("edge_traffic_ratio", "backhaul_ratio")),
            *(f"{row.means[name].mean:.0f}" for name in latencies.values()),
        ]
        for row in comparison.summary
    ]
    legend = [
        "±: the 95% Student-t interval, in points. bytes: the byte hit ratio.",
        f"gain, p: edge hits against {comparison.baseline}, by a paired t-test, not corrected for many tests.",
        _TRAFFIC,
        *(f"ANOVA at {each.edge_capacity}: F = {each.f:.4g}, p = {each.p_value:.2g}." for each in comparison.anova),
    ]
    if all(row.means["edge_hit_ratio"].half_width in (None, 0) for row in comparison.summary):
        legend.append("No repetitions differ, so there are no intervals or tests; --slices varies the requests.")
    return TextTable(header=header, rows=rows, text_columns=2, legend=legend)
