"""Writes a scenario's testbed as a compose file."""

import os
import posixpath
from pathlib import Path
from typing import Any

import yaml

from edgebed.errors import UserError
from edgebed.model.scenario import ORIGIN, Scenario
from edgebed.plugins.policy import Policy
from edgebed.plugins.spec import plugin_files
from edgebed.protocol.messages import TOKEN_VARIABLE
from edgebed.scenario_file import PATH_FIELDS, scenario_toml
from edgebed.traces.datasets import DOWNLOADS
from edgebed.traces.files.names import is_pattern, matches_of
from edgebed.traces.files.source import is_stream
from edgebed.traces.load import GENERATORS, files_for, with_a_region_for_each
from edgebed.traces.reading.layouts import find_data_set
from edgebed_cli.deploy.deployment import CONTROLLER, REDIS_ARGUMENTS, Deployment
from edgebed_services.environment import REDIS_VARIABLE, SCENARIO_VARIABLE

IMAGE = "localhost/edgebed"
REDIS_IMAGE = "redis:7.4-alpine"
WORK_FOLDER = "/home/edgebed/work"  # the Dockerfile's
_STATE_FOLDER = "/home/edgebed/state"
_HEADER = "# Written by `edgebed compose`. To change it, change the scenario and write it again.\n"
_START_WITHIN_S = 180
_MAX_VARIABLE_BYTES = 2**17 - 64  # Linux's MAX_ARG_STRLEN, less room for the name


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _text(dumper: yaml.SafeDumper, text: str) -> yaml.ScalarNode:
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style="|" if "\n" in text else None)


_Dumper.add_representer(str, _text)


def compose_yaml(scenario: Scenario, first_port: int) -> str:
    data = _data_files(scenario)
    if scenario.region_by == "file":
        scenario = with_a_region_for_each(scenario, 1 + len(files_for(scenario).more_requests))
    settings = scenario_toml(scenario, complete=False)
    if len(settings.encode()) > _MAX_VARIABLE_BYTES:
        raise UserError(
            "the scenario is too long for a container's environment; name a folder or a glob, not each file"
        )
    deployment = Deployment(scenario)
    ports = deployment.ports_from(first_port)
    policies = [Policy.parse(spec) for spec in scenario.policies]
    for policy in policies:
        policy.require_live()
    plugins = _policy_files(policies)
    build: dict[str, Any] = {"context": "."}
    if scenario.trace in DOWNLOADS and scenario.trace != Scenario().trace:
        build["args"] = {"DATA_SET": scenario.trace}
    if extras := sorted({extra for policy in policies for extra in policy.extras}):
        build.setdefault("args", {})["EXTRAS"] = ",".join(extras)

    def container(command: list[str], files: list[str], environment: dict[str, str]) -> dict[str, Any]:
        literal = {name: _literal(value) for name, value in environment.items()}
        return {
            "image": IMAGE,
            "pull_policy": "never",
            "init": True,
            "command": list(map(_literal, command)),
            "environment": {TOKEN_VARIABLE: f"${{{TOKEN_VARIABLE}:-}}", **literal},
            **({"volumes": [_mount(file) for file in files]} if files else {}),
        }

    services: dict[str, Any] = {}
    for name, port in ports.items():
        arguments = deployment.arguments(name, "0.0.0.0", port, _STATE_FOLDER, lambda to: f"http://{to}:{ports[to]}")
        files, environment = plugins, {}
        if name == CONTROLLER:
            files, environment = plugins + data, {SCENARIO_VARIABLE: settings}
        elif name == ORIGIN:
            files = [scenario.content] if scenario.content else []
        else:
            environment = {REDIS_VARIABLE: scenario.redis.get(name, f"redis://redis-{name}:6379")}
        probe = f"import urllib.request as web; web.urlopen('http://127.0.0.1:{port}/healthz', timeout=2)"
        services[name] = container(["python", *arguments], files, environment) | {
            "ports": [f"127.0.0.1:{port}:{port}"],
            **_watched(["python", "-IS", "-c", probe]),
        }
    # One service builds the image that all of them run.
    services[CONTROLLER] |= {"build": build, "pull_policy": "build"}
    for name in deployment.caches:
        if name not in scenario.redis:
            redis = {"image": REDIS_IMAGE, "command": ["redis-server", *REDIS_ARGUMENTS]}
            services[f"redis-{name}"] = redis | _watched(["redis-cli", "ping"])
    replay = ["edgebed", "replay", f"--controller=http://{CONTROLLER}:{ports[CONTROLLER]}", f"--wait={_START_WITHIN_S}"]
    services["loadgen"] = container(replay, plugins + data, {}) | {"restart": "no"}
    return _HEADER + yaml.dump({"services": services}, Dumper=_Dumper, sort_keys=False, width=120, allow_unicode=True)


def _watched(probe: list[str]) -> dict[str, Any]:
    check = {"test": ["CMD", *probe], "interval": "10s", "timeout": "5s", "start_period": "60s"}
    return {"restart": "unless-stopped", "healthcheck": check}


def _literal(text: str) -> str:
    """Compose would take `$` for a variable."""
    return text.replace("$", "$$")


def _mount(path: str) -> dict[str, Any]:
    """Puts a file where the scenario's own path finds it, so that the scenario is the same inside and out."""
    source = path if os.path.isabs(path) or path.startswith(("../", "./", "~")) else f"./{path}"
    target = posixpath.normpath(posixpath.join(WORK_FOLDER, f"..{path[1:]}" if path.startswith("~/") else path))
    return {"type": "bind", "source": _literal(source), "target": _literal(target), "read_only": True}


def _policy_files(policies: list[Policy]) -> list[str]:
    named = {str(path) for policy in policies for _, path in policy.paths if path.exists()}
    return sorted(named.union(*(plugin_files(policy.spec) for policy in policies)))


def _data_files(scenario: Scenario) -> list[str]:
    files: list[str] = []
    others = (
        getattr(scenario, field)
        for field in PATH_FIELDS
        if field not in ("trace", *["ladder"] * bool(scenario.ladder_kbps))
    )
    for path in (*scenario.traces, *filter(None, others)):
        if is_stream(path):
            raise UserError(f"{path}: containers cannot read a piped trace; save it to a file")
        if matches := matches_of(path):
            files += map(str, matches) if is_pattern(path) else [path]
        elif path not in (*DOWNLOADS, *GENERATORS):
            raise UserError(f"{path}: no such file or folder")
    for found in (find_data_set(Path(path)) for path in scenario.traces if Path(path).is_file()):
        files += [side.name for side in (found.catalog, found.users) if side and Path(side.name).is_file()]
    return list(dict.fromkeys(files))
