"""Each link's load over time."""

from collections.abc import Iterator, Sequence

from edgebed.results.figures import Result
from edgebed.units import format_bit_rate, format_duration
from edgebed_cli.report.drawing import Chart, Json, Pens

_MOST_LINKS = 12
_MEGA = 1e6


def link_charts(results: Sequence[Result], pens: Pens, which: str) -> Iterator[Chart]:
    """A chart for each link, from the origin down, with a strip for each policy."""
    results = [result for result in results if result.links]
    for name in [link.node for link in reversed(results[0].links if results else [])][:_MOST_LINKS]:
        strips = [(result, link) for result in results for link in result.links if link.node == name]
        capacity_bps = strips[0][1].capacity_bps
        peak_bps = max(
            sum(both) for _, link in strips for both in zip(link.load.miss_bps, link.load.prefetch_bps, strict=True)
        )
        data: list[Json] = []
        layout: Json = {"annotations": [], "shapes": []}
        for place, (result, link) in enumerate(strips):
            axis, top = f"y{place + 1 if place else ''}", 1 - place / len(strips)
            times = [step * link.load.step_s for step in range(len(link.load.miss_bps) + 1)]
            for kind, colour, bps in (
                ("misses", "#0072b2", link.load.miss_bps),
                ("prefetches", "#e69f00", link.load.prefetch_bps),
            ):
                data.append(
                    {"name": kind, "legendgroup": kind, "showlegend": place == 0, "yaxis": axis, "stackgroup": axis}
                    | {"x": times, "y": [each / _MEGA for each in (*bps, bps[-1])], "fillcolor": colour}
                    | {"mode": "lines", "line": {"shape": "hv", "width": 0, "color": colour}}
                )
            layout[f"yaxis{axis[1:]}"] = {
                "domain": [top - 1 / len(strips), top - 0.3 / len(strips)],
                "range": [0, 1.05 * (capacity_bps or peak_bps or _MEGA) / _MEGA],
                "nticks": 3,
            }
            text = f"{pens.of(result)['name']}: p95 {format_bit_rate(link.p95_bps)}"
            layout["annotations"].append(
                {
                    "text": text,
                    "xref": "paper",
                    "x": 0,
                    "yref": f"{axis} domain",
                    "y": 1,
                    "yanchor": "bottom",
                    "showarrow": False,
                }
            )
            if capacity_bps:
                limit = {
                    "xref": "paper",
                    "x0": 0,
                    "x1": 1,
                    "yref": axis,
                    "y0": capacity_bps / _MEGA,
                    "y1": capacity_bps / _MEGA,
                }
                layout["shapes"].append(
                    limit | {"type": "line", "line": {"color": "#566070", "width": 1, "dash": "dash"}}
                )
        layout["xaxis"] = {"title": {"text": "seconds into the run"}, "anchor": axis}
        limit_text = f"; the dashed line is its {format_bit_rate(capacity_bps)}" if capacity_bps else ""
        caption = f"Mbit/s in steps of {format_duration(strips[0][1].load.step_s)}{limit_text}.{which}"
        yield Chart(f"Load on the link into {name}", caption, data, layout)
