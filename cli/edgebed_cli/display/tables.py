"""Results as tables of text, for the terminal and the report alike."""

from collections.abc import Sequence

from edgebed.results.figures import Result, ratio
from edgebed.results.file import AsLogged, Comparison, Document, Estimate, Summary, TextTable

_TRAFFIC = "traffic: bytes into the edges and out of the origin, prefetches included, per byte requested."


def tables_of(document: Document) -> list[TextTable]:
    tables = list(document.tables)
    if document.has_one_setting:
        comparison = document.comparison
        tables.insert(0, _comparison_table(comparison) if comparison else _results_table(document.results))
        if document.as_logged:
            _add_as_logged(tables[0], document.as_logged)
        if not comparison and any(result.phases for result in document.results):
            tables.insert(1, _phases_table(document.results))
    return tables


def label(row: Result | Summary) -> str:
    marks = ["sees the future"] * row.sees_future + ([caveat] if (caveat := getattr(row, "caveat", None)) else [])
    if isinstance(row, Result) and row.status != "complete":
        marks.append(row.status)
    return row.policy + (f" ({'; '.join(marks)})" if marks else "")


def percent(estimate: Estimate, sign: str = "") -> str:
    return f"{estimate.mean:{sign}.1%}" + ("" if estimate.half_width is None else f" ±{estimate.half_width * 100:.1f}")


def _results_table(results: Sequence[Result]) -> TextTable:
    has_errors = any(result.errors for result in results)
    has_twin = any(result.simulated_edge_hit_ratio is not None for result in results)
    header = ["policy", "edge", *["(sim.)"] * has_twin, "central", "origin", *["errors"] * has_errors]
    header += ["bytes\nedge", "bytes\nany", "traffic\nedge", "traffic\norigin", "p50\nms", "p99\nms"]
    rows = []
    for result in results:
        counts = [result.central_hits, result.origin_fetches, *[result.errors] * has_errors]
        shares = [result.edge_hit_ratio, *[result.simulated_edge_hit_ratio] * has_twin]
        shares += [*(ratio(n, result.requests) for n in counts), result.edge_byte_hit_ratio, result.byte_hit_ratio]
        rows.append(
            [
                label(result),
                *("" if share is None else f"{share:.1%}" for share in shares),
                *(f"{traffic:.2f}" for traffic in (result.edge_traffic_ratio, result.backhaul_ratio)),
                *(f"{latency:.1f}" for latency in (result.latency_ms.p50, result.latency_ms.p99)),
            ]
        )
    links = " with link delays off" if results[0].mode == "ordered" else ""
    legend = [
        "edge, central, origin: the share of requests whose first chunk came from there.",
        *["(sim.): the simulator's edge share for the same requests."] * has_twin,
        "bytes: the byte hit ratio at the edge, and at any cache.",
        _TRAFFIC,
        f"p50, p99: {results[0].latency_kind} time to the first byte{links}.",
    ]
    return TextTable(header=header, rows=rows, legend=legend)


def _add_as_logged(table: TextTable, logged: AsLogged) -> None:
    hits = f"{logged.edge_hit_ratio:.1%}"
    cells = {"policy": "as logged", "edge": hits, "edge hits": hits, "bytes\nedge": f"{logged.edge_byte_hit_ratio:.1%}"}
    table.rows.append([cells.get(heading, "") for heading in table.header])
    table.legend.append(f"as logged: the log's own cache status, which {logged.requests:,} counted requests have.")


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


def _comparison_table(comparison: Comparison) -> TextTable:
    header = ["capacity", "policy", "edge hits", "gain", "p", "bytes\nedge", "traffic\nedge", "traffic\norigin"]
    rows = [
        [
            row.edge_capacity,
            label(row),
            percent(row.means["edge_hit_ratio"]),
            percent(row.gain, "+") if row.gain else "",
            "" if row.p_value is None else f"{row.p_value:.2g}",
            f"{row.means['edge_byte_hit_ratio'].mean:.1%}",
            *(f"{row.means[name].mean:.2f}" for name in ("edge_traffic_ratio", "backhaul_ratio")),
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
