"""Finds the real traces for the benchmarks."""

import os
from pathlib import Path

import edgebed

FOLDER = Path(os.environ.get("EDGEBED_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


FILES = {
    "mars-fr": ("mars/explicit_ratings_fr.csv", {}),
    "mars-en": ("mars/implicit_ratings_en.csv", {}),
    "iqiyi": ("iqiyi", {"region_by": "file"}),
    "sized-web": ("sized-web", {"columns": {"time": "1", "title": "2", "size": "3"}}),
}


def real_trace(name):
    """From the folder of test data, else by its name as a data set."""
    if name in FILES:
        return edgebed.load_trace(FOLDER / FILES[name][0], **FILES[name][1])
    return edgebed.load_trace(FOLDER / name if (FOLDER / name).exists() else name)
