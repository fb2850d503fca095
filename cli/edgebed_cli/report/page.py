"""Puts a results document on one HTML page that needs nothing else."""

from importlib.resources import files

from jinja2 import Environment, PackageLoader

from edgebed.results.file import Document
from edgebed.scenario_file import scenario_toml
from edgebed_cli.display.tables import claims_by_reading, tables_of


def render_report(document: Document) -> str:
    # Both need scipy, which commands that write no report should not wait for.
    from edgebed_cli.report.charts import charts_of
    from edgebed_cli.report.verdict import verdict

    charts = charts_of(document)
    environment = Environment(loader=PackageLoader("edgebed_cli.report", "."), autoescape=True, trim_blocks=True)
    return environment.get_template("report.html").render(
        document=document,
        verdict=verdict(document),
        readings=claims_by_reading(document),
        tables=tables_of(document),
        charts=charts,
        figures=[{"data": chart.data, "layout": chart.layout} for chart in charts],
        scenario=scenario_toml(document.scenario),
        plotly=files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8"),
    )
