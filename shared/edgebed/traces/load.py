"""Finds the trace that a path or a name stands for."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from edgebed.errors import UserError, suggestion
from edgebed.model.scenario import DEFAULT_TRACE, Scenario
from edgebed.traces.datasets import DOWNLOADS, get_data_set
from edgebed.traces.generated.over_files import GENERATED, over_files
from edgebed.traces.generated.paper_worlds import ccsb_world, hassan_2019_world, thesis_world
from edgebed.traces.generated.synthetic import synthetic_trace
from edgebed.traces.reading.layouts import find_data_set
from edgebed.traces.reading.reader import read_trace
from edgebed.traces.reading.side_files import read_ties
from edgebed.traces.trace import Trace

GENERATORS: dict[str, Callable[[int], Trace]] = {
    "synthetic": synthetic_trace,
    "hassan-2019-world": hassan_2019_world,
    "ccsb-uniform": partial(ccsb_world, zipf=False),
    "ccsb-zipf": partial(ccsb_world, zipf=True),
    "thesis-world": thesis_world,
}


def load_trace(
    trace: str | Path = DEFAULT_TRACE,
    *,
    columns: Mapping[str, str] | None = None,
    time_format: str | None = None,
    catalog: str | Path | None = None,
    social: str | Path | None = None,
    seed: int = 0,
) -> Trace:
    """Reads a file, folder or zip; fetches a data set by its name; or generates `synthetic` from the seed."""
    name, path = str(trace), Path(trace).expanduser()
    if not path.exists():
        if name in GENERATORS:
            return _with_ties(GENERATORS[name](seed), social)
        if name not in DOWNLOADS:
            named = suggestion(name, [*GENERATORS, *DOWNLOADS])
            raise UserError(f"{name}: no such file or folder" + ("" if "/" in name else f"; for a data set, {named}"))
        path = get_data_set(name)
    listing = Path(catalog).expanduser() if catalog else None
    return _with_ties(read_trace(path, name, columns=columns, time_format=time_format, catalog=listing), social)


def _with_ties(trace: Trace, social: str | Path | None) -> Trace:
    if social is None:
        return trace
    ties, notes = read_ties(find_data_set(Path(social).expanduser()).requests, set(trace.user_ids))
    return replace(trace, ties=ties, notes=(*trace.notes, *notes), sha256="")


def depends_on_seed(scenario: Scenario) -> bool:
    return scenario.trace in GENERATORS and not Path(scenario.trace).exists()


def trace_for(scenario: Scenario) -> Trace:
    if scenario.content is None:
        return _named_by(scenario)
    is_named = "trace" in scenario.model_fields_set and scenario.trace != GENERATED
    return over_files(_named_by(scenario) if is_named else None, scenario.content, scenario.seed)


def _named_by(scenario: Scenario) -> Trace:
    return load_trace(
        scenario.trace,
        columns=scenario.columns,
        time_format=scenario.time_format,
        catalog=scenario.catalog,
        social=scenario.social,
        seed=scenario.seed,
    )
