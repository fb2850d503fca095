"""anticipate's time against the release's, and whether its time per request grows with the catalogue or the trace."""

from time import process_time

from real_traces import FILES, FOLDER
from release import compare_with_release, compile_for

import edgebed
from edgebed.traces.generated.synthetic import synthetic_trace

SETTINGS = {"title_size": "1KiB", "central_capacity": 0}


def seconds(titles, requests=20_000):
    trace, started = synthetic_trace(requests=requests, titles=titles), process_time()
    edgebed.simulate(edgebed.build_scenario(**SETTINGS, edge_capacity="100KiB"), "anticipate", trace=trace)
    return process_time() - started


if __name__ == "__main__":
    compile_for("anticipate")
    compile_for("anticipate:budget=0")
    for trace in ("ml-100k", FOLDER / "movietweetings-100k", FOLDER / FILES["mars-fr"][0]):
        compare_with_release(trace, "anticipate", **SETTINGS)
    compare_with_release("ml-100k", "anticipate", **SETTINGS, limit=3000)
    compare_with_release(FOLDER / "iqiyi" / "A.csv", "anticipate", **SETTINGS, limit=40_000)
    compare_with_release(FOLDER / "iqiyi", "anticipate:budget=0", **SETTINGS, region_by="file")
    seconds(5000)  # loads what the others need
    few, many = seconds(5000), seconds(500_000)
    print(f"a hundred times the titles take {many / few:.2f} times as long for each request")
    print(f"ten times the requests take {seconds(5000, 200_000) / few:.1f} times as long")
