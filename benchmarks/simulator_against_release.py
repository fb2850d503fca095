"""Each of the simulators' paths against the last release, with nothing switched on that the release lacks."""

from real_traces import FOLDER
from release import compare_with_release

SMALL = FOLDER / "ml-latest-small"
NARROW = {"origin": {"delay_ms": 60, "bandwidth": "200Mbit/s"}}
# Requests come a little faster than the link carries them, until over a thousand share it.
CROWDED = {"links": NARROW, "title_size": "48KiB", "rate": 540, "warmup": 0, "edge_capacity": 0}

if __name__ == "__main__":
    compare_with_release("ml-100k", "lru", release="1212ec9", repeats=15)
    compare_with_release(SMALL, "lru", repeats=15)
    compare_with_release(SMALL, "lru", title_size="4MiB", repeats=3)  # enough chunks to be compiled
    compare_with_release(SMALL, "lru", readahead=1, limit=40_000)
    for settings in ({}, {"links": NARROW}, {"links": NARROW, "viewers": True, "limit": 600}, CROWDED):
        compare_with_release(SMALL, "lru", timed=True, **{"limit": 40_000} | settings)
