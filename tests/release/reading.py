import gzip
import json
from pathlib import Path

STORED = Path(__file__).parent / "stored"


def stored_bytes(name):
    content = (STORED / name).read_bytes()
    return gzip.decompress(content) if name.endswith(".gz") else content


def stored_json(name):
    return json.loads(stored_bytes(name))


def holds(whole, part):
    """Whether all of `part` is in `whole`, which may have gained keys."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part
