"""anticipate's time against the release's, and whether its time per request grows with the catalogue."""

from time import process_time

from real_traces import FOLDER
from release import compare_with_release

import edgebed
from edgebed.traces.generated.synthetic import synthetic_trace

SETTINGS = {"title_size": "1KiB", "central_capacity": 0, "limit": 40_000}


def seconds(titles):
    trace, started = synthetic_trace(requests=20_000, titles=titles), process_time()
    edgebed.simulate(edgebed.build_scenario(**SETTINGS, edge_capacity="100KiB"), "anticipate", trace=trace)
    return process_time() - started


if __name__ == "__main__":
    for trace in ("ml-100k", FOLDER / "movietweetings-100k", FOLDER / "iqiyi" / "A.csv"):
        compare_with_release(trace, "anticipate", **SETTINGS)
    few, many = seconds(5000), seconds(500_000)
    print(f"a hundred times the titles take {many / few:.2f} times as long for each request")
