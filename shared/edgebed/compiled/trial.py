"""Runs the first stretch of a trace through a user's rule both ways, before its compiled form is trusted."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from edgebed.compiled.machine import CannotCompileError
from edgebed.compiled.pitfalls import pitfalls_in
from edgebed.core.aging_node import any_node
from edgebed.core.node import NewNode
from edgebed.errors import PolicyError
from edgebed.model.catalog import expand
from edgebed.plugins.policy import Policy
from edgebed.plugins.spec import parameters_of
from edgebed.traces.future import Future
from edgebed.traces.workload import Workload

TRIAL_CHUNKS = 30_000  # a few per cent of the least that is worth compiling
SMALL_SHARE = 0.05  # of what the stretch asks for: a real cache may not even fill in it, and would drop nothing


def require_the_same(workload: Workload, packed: Workload, policy: Policy, new_node: NewNode) -> None:
    """Raises CannotCompileError unless it decides alike in an edge and in the top cache, as they are and made small."""
    if pitfall := next(pitfalls_in(policy.rule.cls), None):
        raise CannotCompileError(pitfall)
    rows = np.flatnonzero(workload.regions == 0)[:TRIAL_CHUNKS]
    rows = rows[: 1 + workload.catalog.chunk_counts[workload.trace.titles[rows]].cumsum().searchsorted(TRIAL_CHUNKS)]
    for name, capacity_bytes in _caches_to_try(workload, policy, rows):
        try:
            expected = _verdicts(workload, policy, any_node, name, capacity_bytes, rows)
        except PolicyError:
            continue  # the run will show it, if the rule fails in a real cache too
        try:
            found = _verdicts(packed, policy, new_node, name, capacity_bytes, rows)
        except PolicyError as error:
            raise CannotCompileError(f"it fails only when compiled: {error}") from error
        if len(differing := np.flatnonzero(found != expected)):
            raise CannotCompileError(f"compiled, it decides otherwise after {differing[0]:,} requests for chunks")


def _caches_to_try(workload: Workload, policy: Policy, rows: NDArray[np.intp]) -> Iterator[tuple[str, int]]:
    network, catalog = workload.network(), workload.catalog
    small_bytes = int(SMALL_SHARE * catalog.sizes[np.unique(workload.trace.titles[rows])].sum())
    sees_future = "future" in parameters_of(policy.rule.cls)  # it must get a cache's very requests
    for site in dict.fromkeys((network.edges[0], network.edges[0] if sees_future else network.caches[-1])):
        if capacity_bytes := site.servers[0].capacity_bytes:
            yield site.name, capacity_bytes
            if 0 < small_bytes < capacity_bytes:
                yield site.name, small_bytes


def _verdicts(
    workload: Workload, policy: Policy, new_node: NewNode, name: str, capacity_bytes: int, rows: NDArray[np.intp]
) -> NDArray[np.int8]:
    network = workload.network()
    cache = replace(network.cache(name).servers[0], capacity_bytes=capacity_bytes)
    node = policy.build_node(network, cache, Future(workload, any_node), new_node)
    spans = workload.spans(slice(None))
    chunks, _, places = expand(workload.catalog, workload.trace.titles[rows], None if spans is None else spans[rows])
    return node.look_up_array(chunks[:TRIAL_CHUNKS], workload.trace.times[rows[places[:TRIAL_CHUNKS]]])
