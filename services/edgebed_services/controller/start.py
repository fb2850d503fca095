"""Puts a controller together from what its process was given."""

import logging
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path

from fastapi import FastAPI

from edgebed.model.layout import ORIGIN
from edgebed.model.scenario import build_scenario
from edgebed.model.topology import leaves_first
from edgebed.protocol.catalog_message import CatalogMessage
from edgebed.protocol.messages import NodeAddress, RunSpec
from edgebed.traces.workload import with_room_for_files, workload_or_synthetic
from edgebed.units import parse_bytes
from edgebed_services.controller.app import controller_app
from edgebed_services.controller.controller import Controller
from edgebed_services.environment import PREPARED_FILE


def start_controller(
    scenario_toml: str, urls: Mapping[str, str], policies: Sequence[str], state: Path, *, is_apart: bool = False
) -> FastAPI:
    """Without a scenario's text, it takes the one that the launcher left beside the prepared run."""
    prepared = state / PREPARED_FILE
    scenario = build_scenario(**tomllib.loads(scenario_toml or prepared.with_suffix(".toml").read_text("utf-8")))
    if prepared.exists():
        start = RunSpec.model_validate_json(prepared.read_bytes())
    elif scenario.content and not Path(scenario.content).expanduser().is_dir():
        # Only the origin has the folder. Its listing replaces this catalogue as soon as it answers.
        unlisted = CatalogMessage(
            ids=["."], sizes=[1], stamps=["unlisted"], chunk_size=parse_bytes(scenario.chunk_size)
        )
        start = RunSpec(layout=with_room_for_files(scenario).layout, catalog=unlisted, policy=scenario.policies[0])
    else:
        workload = workload_or_synthetic(scenario, logging.getLogger("edgebed").warning)
        scenario, start = workload.scenario, workload.run_spec(scenario.policies[0])
    above_edges = set(scenario.parents.values())
    addresses = [
        NodeAddress(
            name=node.name,
            role="central" if node.name in above_edges else "edge",
            url=urls[node.name],
            parent=node.parent,
        )
        for node in leaves_first(scenario)
    ]
    addresses.append(NodeAddress(name=ORIGIN, role="origin", url=urls[ORIGIN], parent=None))
    return controller_app(Controller(start, policies, state), scenario, addresses, is_apart=is_apart)
