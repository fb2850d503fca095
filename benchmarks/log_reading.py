"""Loads generated W3C and JSON-lines logs, against a bare polars scan of the same columns.

Usage: python benchmarks/log_reading.py [LINES]
"""

import multiprocessing
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter

LINES, TITLES, CLIENTS = 10_000_000, 100_000, 60_000
LINES_PER_WRITE = 250_000
MOST_TIMES_A_SCAN, MOST_GIB, MOST_GROWTH = 4, 2, 12
AGENT = "Mozilla/5.0%20(X11;%20Linux%20x86_64)%20Player/1.0"
# Each value under CloudFront's name and under Cloudflare's. edgebed has no use for the last three.
NAMES = {
    "date": ("date", None),
    "clock": ("time", None),
    "stamp": (None, "EdgeStartTimestamp"),
    "edge": ("x-edge-location", "EdgeColoCode"),
    "sent": ("sc-bytes", "EdgeResponseBytes"),
    "client": ("c-ip", "ClientIP"),
    "method": ("cs-method", "ClientRequestMethod"),
    "host": ("cs(Host)", "ClientRequestHost"),
    "path": ("cs-uri-stem", "ClientRequestURI"),
    "status": ("sc-status", "EdgeResponseStatus"),
    "query": ("cs-uri-query", None),
    "cache": ("x-edge-result-type", "CacheCacheStatus"),
    "referrer": ("cs(Referer)", "ClientRequestReferer"),
    "agent": ("cs(User-Agent)", "ClientRequestUserAgent"),
    "id": ("x-edge-request-id", "RayID"),
}
FIELDS = {
    kind: {value: names[place] for value, names in NAMES.items() if names[place]}
    for place, kind in enumerate(("W3C", "JSON lines"))
}


def write(path, kind, lines):
    import numpy as np
    import polars as pl

    random, weights = np.random.default_rng(0), 1 / np.arange(1, TITLES + 1)
    time, title, client = pl.from_epoch(1_714_557_600 + pl.col("row") // 100), pl.col("title"), pl.col("user")
    values = {
        "date": time.dt.strftime("%F"),
        "clock": time.dt.strftime("%T"),
        "stamp": time.dt.epoch("ns"),
        "edge": pl.format("AMS{}", client % 8),
        "sent": 1000 + title * 7919 % 5_000_000,
        "client": pl.format("10.0.{}.{}", client // 256, client % 256),
        "method": pl.lit("GET"),
        "host": pl.lit("www.example.com"),
        "path": pl.format("/media/clip{}.mp4", title),
        "status": pl.when(pl.col("row") % 50 == 0).then(404).otherwise(200),
        "query": pl.lit("-"),
        "cache": pl.when(title < 1000).then(pl.lit("Hit")).otherwise(pl.lit("Miss")),
        "referrer": pl.lit("https://www.example.com/"),
        "agent": pl.lit(AGENT),
        "id": pl.col("row").hash().cast(pl.String),
    }
    with path.open("wb", buffering=0) as file:
        if kind == "W3C":
            file.write(f"#Version: 1.0\n#Fields: {' '.join(FIELDS[kind].values())}\n".encode())
        for start in range(0, lines, LINES_PER_WRITE):
            rows = np.arange(start, min(start + LINES_PER_WRITE, lines))
            titles = random.choice(TITLES, len(rows), p=weights / weights.sum())
            frame = pl.DataFrame({"row": rows, "title": titles, "user": random.integers(0, CLIENTS, len(rows))})
            frame = frame.select(**{name: values[value] for value, name in FIELDS[kind].items()})
            if kind == "W3C":
                frame.write_csv(file, separator="\t", include_header=False)
            else:
                frame.write_ndjson(file)


def scan(path, kind, lines):
    import polars as pl

    names, started = list(FIELDS[kind].values()), perf_counter()
    if kind == "W3C":
        frame = pl.scan_csv(path, separator="\t", has_header=False, skip_lines=2, new_columns=names, quote_char=None)
    else:
        frame = pl.scan_ndjson(path)
    assert len(frame.select(names[:-3]).collect()) == lines
    return perf_counter() - started


def load(path, lines):
    from edgebed import load_trace

    started = perf_counter()
    assert len(load_trace(path).times) == lines - len(range(0, lines, 50))
    return perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def apart(function, *arguments):
    """In a fresh process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(kind, lines):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "requests.log"
        apart(write, path, kind, lines)
        bare, (seconds, peak) = apart(scan, path, kind, lines), apart(load, path, lines)
    print(f"{kind}, {lines:,} lines: {seconds:.1f} s, {seconds / bare:.1f} times a scan's {bare:.1f} s, {peak:.2f} GiB")
    return seconds, seconds / bare, peak


if __name__ == "__main__":
    lines, is_met = int(sys.argv[1]) if len(sys.argv) > 1 else LINES, True
    for kind in FIELDS:
        (tenth, _, _), (whole, ratio, peak) = measure(kind, lines // 10), measure(kind, lines)
        print(f"{kind}: ten times the lines take {whole / tenth:.1f} times as long")
        is_met &= ratio <= MOST_TIMES_A_SCAN and peak < MOST_GIB and whole / tenth <= MOST_GROWTH
    sys.exit(0 if is_met else f"missed: {MOST_TIMES_A_SCAN} times a scan, {MOST_GIB} GiB, or linear time")
