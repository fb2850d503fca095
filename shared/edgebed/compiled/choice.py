"""Decides whether a simulation is compiled."""

import mmap
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import numpy as np

from edgebed.compiled.machine import CannotCompileError
from edgebed.compiled.node import CompiledAgingNode, CompiledNode
from edgebed.compiled.packed_catalog import PackedCatalog
from edgebed.compiled.trial import require_the_same
from edgebed.core.director import planning_rows
from edgebed.core.node import NewNode, Node
from edgebed.core.policy_view import Network
from edgebed.core.rule import EvictionRule
from edgebed.kernels import compile_setting
from edgebed.model.catalog import Catalog
from edgebed.model.terms import TitleTerms
from edgebed.plugins.policy import Policy
from edgebed.plugins.registry import is_compilable
from edgebed.traces.workload import Workload
from edgebed.units import machine_memory_bytes

FEWEST_CHUNKS = 1_000_000  # interpreted, so many take as long as compiling; a rule may state a `relative_cost`
_COST_OF_AGING = 1  # it takes three times as long as lru interpreted, and longer to compile
_FEWEST_PLANNED = 5_000_000  # chunks in all slots' plans; the same, for the loops of all tiers
_FEWEST_PROPOSED = 50_000  # requests; the same, with a planner in that loop
_FEWEST_PROPOSED_TO_LOAD = 10_000  # by then, an interpreted run has loaded numba for its kernels
_ROW_BYTES = 64  # the most that a built-in rule keeps for a chunk, but for lhd
_REQUESTS_SAMPLED = 10_000


def is_worth_compiling(workload: Workload, policy: Policy) -> bool:
    """Players, read-ahead and interwoven caches run interpreted, and would take nearly all the time."""
    if (setting := compile_setting()) == "never" or workload.viewers or not is_compilable(policy.rule.cls):
        return False
    if setting == "always":
        return all(part.is_built_in for part in policy.parts[1:])
    network = workload.network()
    if policy.readahead_in(network) or network.is_interwoven:
        return False
    if policy.planner and _is_planned(network, policy):
        return runs_in_tiers(workload, policy) and _has_much_planning(workload, network, policy)
    cost = max(getattr(part.cls, "relative_cost", 1) for part in policy.parts) + (
        _COST_OF_AGING if network.terms else 0
    )
    return _chunks_asked(workload) * cost >= FEWEST_CHUNKS


def is_worth_loading(workload: Workload, policy: Policy) -> bool:
    """Whether machine code is worth having if an earlier run has left it on disk."""
    is_long = len(workload) >= _FEWEST_PROPOSED_TO_LOAD and policy.cadence == "between-requests"
    return is_long and compile_setting() == "auto" and not workload.viewers and runs_in_tiers(workload, policy)


def runs_in_tiers(workload: Workload, policy: Policy) -> bool:
    """Whether, if it is compiled, plans are applied and requests served by the one loop of all caches."""
    network = workload.network()
    if not (policy.planner and _is_planned(network, policy) and all(part.is_built_in for part in policy.parts)):
        return False
    is_plain = not (network.terms or workload.scenario.events or network.is_interwoven or policy.readahead_in(network))
    is_proposed = policy.rule.cls is getattr(policy.planner.cls, "takes_proposals", None)
    return (
        (is_compilable(policy.planner.cls) or is_proposed)
        and (is_plain and network.store_prefetches == "edge" and len(network.servers) == len(network.caches))
        and (workload.trace.passes is None and network.catalog.segment_places is None)
    )


def _is_planned(network: Network, policy: Policy) -> bool:
    """Whether plans may move chunks. A planner that `only_advises` speaks to the rule alone, and seldom."""
    if policy.planner is None:
        return False
    only_advises = getattr(policy.planner.cls, "only_advises", None) if policy.planner.is_built_in else None
    return not (only_advises and only_advises(network, policy.options))


def _has_much_planning(workload: Workload, network: Network, policy: Policy) -> bool:
    if policy.cadence == "between-requests":
        return len(workload) >= _FEWEST_PROPOSED
    catalog, slots = network.catalog, len(planning_rows(workload.trace.times, network.slot_s, "each-slot"))
    mean_bytes = catalog.total_bytes / catalog.chunk_counts.sum()
    held = sum(min(cache.capacity_bytes, catalog.total_bytes) for cache in network.servers) / max(mean_bytes, 1)
    return bool(slots * held >= _FEWEST_PLANNED)


def for_compiling(workload: Workload, policy: Policy) -> tuple[Workload, Callable[[str | None], NewNode]]:
    """The workload with its chunks renumbered, and how to make the nodes of a site, or any other."""
    if not find_spec("numba"):
        raise CannotCompileError("numba is not installed")
    catalog, network, sharing = (
        PackedCatalog(workload.catalog),
        workload.network(),
        _sites_of_one_table(workload, policy),
    )
    asked, table_bytes = _chunks_asked(workload), catalog.chunk_count * _ROW_BYTES
    # A request touches a page for its first chunk, and a run of rows for the others.
    touched_bytes = 2 * mmap.PAGESIZE * len(workload) + asked * _ROW_BYTES
    shares: list[float] = []  # of all requests, for each table
    for site in network.caches:
        if site.capacity_bytes:
            tables = 1 if site.name in sharing else len(site.servers)
            shares += [len(site.regions) / workload.scenario.regions / tables] * tables
    if sum(min(table_bytes, share * touched_bytes) for share in shares) > machine_memory_bytes() / 2:
        raise CannotCompileError("its tables might not fit this machine's memory")
    is_dense = asked * min(shares, default=1) >= catalog.chunk_count
    first_at: dict[str | None, CompiledNode] = {}
    is_in_tiers = runs_in_tiers(workload, policy)

    def new_node(
        site: str | None, catalog: Catalog, capacity_bytes: int, rule: EvictionRule, spec: str, *terms: TitleTerms
    ) -> Node:
        arguments = catalog, capacity_bytes, rule, spec
        if is_in_tiers and site is not None:
            return CompiledNode(*arguments).lay_out(is_dense and capacity_bytes > 0, is_planned=True)
        if not capacity_bytes:
            return Node(*arguments)
        node = CompiledAgingNode(*arguments, *terms) if terms else CompiledNode(*arguments)
        node.compile(is_dense, first_at.get(site), is_planned=_is_planned(network, policy))
        if site in sharing:
            first_at.setdefault(site, node)
        return node

    packed = replace(workload, catalog=catalog)
    if not policy.rule.is_built_in:
        require_the_same(workload, packed, policy, partial(new_node, None))
    return packed, lambda site: partial(new_node, site)


def _sites_of_one_table(workload: Workload, policy: Policy) -> set[str]:
    """Those whose servers never hear of the same title, so that memory does not grow with their number."""
    network = workload.network()
    is_only_asked = not (policy.planner or policy.readahead_in(network) or network.is_interwoven)
    if not (is_only_asked and policy.rule.is_built_in) or workload.scenario.events or len(workload.trace.purges):
        return set()
    return {site.name for site in network.caches if site.several_servers and network.pool(site.name).is_by_title}


def _chunks_asked(workload: Workload) -> float:
    """Roughly."""
    lengths = workload.lengths(slice(None, None, max(1, len(workload) // _REQUESTS_SAMPLED)))
    return len(workload) * float(np.ceil(lengths / workload.catalog.chunk_size).clip(1).mean())
