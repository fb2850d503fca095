"""anticipate's time for 100,000 requests, and whether its time per request grows with the catalogue."""

from time import process_time

from real_traces import real_trace

import edgebed
from edgebed.traces.generated.synthetic import synthetic_trace

REFERENCE = edgebed.build_scenario(title_size="1KiB", central_capacity=0)


def microseconds_per_request(trace, scenario):
    started = process_time()
    edgebed.simulate(scenario, "anticipate:budget=3", trace=trace)
    return (process_time() - started) / len(trace) * 1e6


if __name__ == "__main__":
    for name in ("ml-100k", "ml-latest-small", "movietweetings-100k"):
        print(f"{name}: {microseconds_per_request(real_trace(name), REFERENCE) / 10:.0f} s for 100,000 requests")
    scenario = REFERENCE.replace(edge_capacity="100KiB")
    times = {n: microseconds_per_request(synthetic_trace(requests=30_000, titles=n), scenario) for n in (5000, 500_000)}
    print(f"a hundred times the titles take {times[500_000] / times[5000]:.2f} times as long for each request")
