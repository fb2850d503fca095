"""Says in plain words which policy won, and at what cost."""

from collections.abc import Callable

from edgebed.results.file import Document, Summary
from edgebed.sweep.statistics import summarise_cells
from edgebed.units import format_bytes

_SIGNIFICANT = 0.05
_FOR_VIEWERS: dict[str, tuple[Callable[..., Summary], str, Callable[[float], str]]] = {
    "startup_ms": (min, "mean start-up", "{:.0f} ms".format),
    "stall_ratio": (min, "share of time stalled", "{:.1%}".format),
    "mean_kbps": (max, "mean bit rate", "{:.0f} kbit/s".format),
    "origin_bytes": (min, "backhaul", format_bytes),
}


def verdict(document: Document) -> list[str]:
    if not document.has_one_setting:
        return []
    comparison = document.comparison
    rows = comparison.summary if comparison else summarise_cells(document.results, "")[0]
    capacities = list(dict.fromkeys(row.edge_capacity for row in rows))
    sentences = []
    for capacity in capacities:
        if rivals := [row for row in rows if row.edge_capacity == capacity and not row.sees_future]:
            lead = f"At a capacity of {capacity}, " if comparison else ""
            baseline = comparison.baseline if comparison else rivals[0].policy
            if "startup_ms" in rivals[0].means:
                sentences.append(lead + _for_viewers(rivals, baseline))
                continue
            sentences.append(lead + _at_one_capacity(rivals, baseline))
            if document.pace and len(rivals) > 1:
                sentences[-1] += _on_latency(rivals)
    if any(result.status != "complete" for result in document.results):
        sentences.append("Some replays met errors or were interrupted, so read these figures with care.")
    return sentences


def _mean(row: Summary, metric: str) -> float:
    return row.means[metric].mean


def _figures(row: Summary) -> str:
    return f"{_mean(row, 'edge_hit_ratio'):.1%}, pulling {_mean(row, 'edge_traffic_ratio'):.2f} bytes into the edges"


def _for_viewers(rivals: list[Summary], baseline: str) -> str:
    other = next((row for row in rivals if row.policy == baseline), rivals[0])
    sentences = []
    for name, (best_of, words, shown) in _FOR_VIEWERS.items():
        best = best_of([other, *rivals], key=lambda row, name=name: _mean(row, name))
        figure = shown(_mean(best, name))
        if all(shown(_mean(row, name)) == figure for row in rivals):
            sentences.append(f"{best.policy if len(rivals) == 1 else 'Every policy'} had a {words} of {figure}.")
            continue
        text = f"{best.policy} had the {'lowest' if best_of is min else 'highest'} {words}: {figure}"
        if best is not other:
            text += f", against {shown(_mean(other, name))} for {other.policy}"
            if (change := best.differences.get(name)) and (p_value := change.p_value) is not None:
                text += f" ({'unlikely to be' if p_value < _SIGNIFICANT else 'may be'} chance, p = {p_value:.2g})"
        sentences.append(f"{text}.")
    if left := max(_mean(row, "abandoned_share") for row in rivals):
        sentences.append(f"Up to {left:.1%} of viewings were abandoned; one that never started has no start-up time.")
    return " ".join(sentences)


def _on_latency(rivals: list[Summary]) -> str:
    quickest, *_, slowest = sorted(rivals, key=lambda row: _mean(row, "p95_latency_ms"))
    low_ms, high_ms = (_mean(row, "p95_latency_ms") for row in (quickest, slowest))
    low, high = f"{low_ms:.0f} ms under {quickest.policy}", f"{high_ms:.0f} ms under {slowest.policy}"
    return f" The 95th percentile of latency ran from {low} to {high}."


def _at_one_capacity(rivals: list[Summary], baseline: str) -> str:
    best, *others = sorted(rivals, key=lambda row: (-_mean(row, "edge_hit_ratio"), _mean(row, "edge_traffic_ratio")))
    if not others:
        return f"{best.policy} had an edge hit ratio of {_figures(best)} for each byte requested."
    other = next((row for row in others if row.policy == baseline), others[0])
    is_tie = _mean(best, "edge_hit_ratio") == _mean(others[0], "edge_hit_ratio")
    text = f"{best.policy} {f'tied with {others[0].policy} for' if is_tie else 'had'} the best edge hit ratio: "
    text += f"{_figures(best)} for each byte requested. {other.policy} had {_figures(other)}."
    if other.policy == baseline and best.p_value is not None:
        is_clear = best.p_value < _SIGNIFICANT
        text += (
            f" The lead is {'unlikely to be' if is_clear else 'small enough to be'} chance (p = {best.p_value:.2g})."
        )
    by_bytes = max(rivals, key=lambda row: _mean(row, "edge_byte_hit_ratio"))
    if _mean(by_bytes, "edge_byte_hit_ratio") > _mean(best, "edge_byte_hit_ratio"):
        text += f" Counted in bytes, {by_bytes.policy} did better: {_mean(by_bytes, 'edge_byte_hit_ratio'):.1%}"
        text += f" against {_mean(best, 'edge_byte_hit_ratio'):.1%}."
    lightest = min(rivals, key=lambda row: _mean(row, "backhaul_ratio"))
    if _mean(lightest, "backhaul_ratio") < _mean(best, "backhaul_ratio"):
        text += f" {lightest.policy} drew least from the origin: {_mean(lightest, 'backhaul_ratio'):.2f}"
        text += f" against {_mean(best, 'backhaul_ratio'):.2f}."
    return text
