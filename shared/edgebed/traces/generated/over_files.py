"""Makes a trace's titles the files of a content folder."""

from dataclasses import replace
from urllib.parse import unquote

import numpy as np

from edgebed.errors import UserError
from edgebed.protocol.content_folder import ContentFolder
from edgebed.traces.generated.synthetic import synthetic_trace
from edgebed.traces.trace import Trace

GENERATED = "synthetic"
_GENERATED_REQUESTS = 2000


def over_files(trace: Trace | None, folder: str, seed: int) -> Trace:
    """The trace's ids are paths in the folder, or URLs of them. Without a trace, Zipf requests are generated."""
    files = ContentFolder(folder).listing()
    if not files:
        raise UserError(f"--content {folder}: holds no files")
    if trace is None:
        trace = synthetic_trace(seed, requests=_GENERATED_REQUESTS, titles=len(files), days=7)
        trace = replace(trace, title_ids=list(files), genres=())
    numbers = {title_id: number for number, title_id in enumerate(files)}
    places = np.array(
        [numbers.get(each, numbers.get(unquote(each.partition("?")[0]).lstrip("/"), -1)) for each in trace.title_ids],
        np.int32,
    )
    for title in trace.titles[places[trace.titles] < 0][:1]:
        raise UserError(f"{trace.name} asks for {trace.title_ids[title]!r}, which is no file in {folder}")
    genres = dict(zip(places.tolist(), trace.genres, strict=False))
    return replace(
        trace,
        titles=places[trace.titles],
        title_ids=list(files),
        sizes=np.array([file.size for file in files.values()], np.int64),
        stamps=[file.stamp for file in files.values()],
        names=(),
        genres=[genres.get(number, ()) for number in range(len(files))] if genres else (),
        sha256="",
    )
