"""The tables that lead when there are viewers: start-up, stalls, bit rate and backhaul."""

from collections.abc import Callable, Sequence

from edgebed.results.figures import Result, ratio
from edgebed.results.file import Comparison, Summary, TextTable
from edgebed.units import format_bytes

Label = Callable[[Result | Summary], str]

_LEGEND = [
    "start-up: until the first segment is whole. stalls: their share of the time played and stalled.",
    "bit rate: the mean of what was played. backhaul: all bytes from the origin, prefetches included.",
]
_COMPARED: dict[str, tuple[str, Callable[[float], str]]] = {
    "startup_ms": ("start-up\nmean ms", "{:.0f}".format),
    "stall_ratio": ("stalls", "{:.1%}".format),
    "mean_kbps": ("bit rate\nkbit/s", "{:.0f}".format),
    "origin_bytes": ("backhaul", format_bytes),
}


def viewers_table(results: Sequence[Result], label: Label) -> TextTable:
    rows = []
    for result in results:
        for name, playback in ((label(result), result.playback), ("  timed", result.timed_playback)):
            if playback is not None:
                rows.append(
                    [
                        name,
                        *(f"{each:.0f}" for each in (playback.startup_ms.mean, playback.startup_ms.p95)),
                        f"{playback.stall_ratio:.1%}",
                        f"{playback.mean_kbps:.0f}",
                        format_bytes(result.origin_bytes) if playback is result.playback else "",
                        *(
                            f"{ratio(count, playback.viewings):.0%}"
                            for count in (playback.stalled_viewings, playback.abandoned_viewings)
                        ),
                    ]
                )
    header = ["policy", "start-up\nmean ms", "start-up\np95 ms", "stalls", "bit rate\nkbit/s", "backhaul"]
    header += ["viewings\nstalled", "viewings\nabandoned"]
    timed = ["timed: what the timed simulator predicts for the row above."] * (len(rows) > len(results))
    return TextTable(header=header, rows=rows, legend=_LEGEND + timed)


def compared_viewers_table(comparison: Comparison, label: Label) -> TextTable:
    rows = []
    for row in comparison.summary:
        rows.append([row.edge_capacity, label(row)])
        for name, (_, shown) in _COMPARED.items():
            mean, change = row.means[name], row.differences.get(name)
            rows[-1].append(shown(mean.mean) + (f" ±{shown(mean.half_width)}" if mean.half_width else ""))
            rows[-1].append("" if change is None or change.p_value is None else f"{change.p_value:.2g}")
    header = ["capacity", "policy", *(cell for heading, _ in _COMPARED.values() for cell in (heading, "p"))]
    tested = f"p: the figure on its left against {comparison.baseline}'s, by a paired t-test."
    return TextTable(header=header, rows=rows, text_columns=2, legend=[*_LEGEND, tested])
