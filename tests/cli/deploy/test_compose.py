import tomllib

import yaml

from edgebed.model.scenario import build_scenario
from edgebed_cli.deploy.compose_file import WORK_FOLDER, compose_yaml
from tests.live import edgebed
from tests.worlds import ROOT


def services(**settings):
    return yaml.safe_load(compose_yaml(build_scenario(**settings), 8000))["services"]


def test_the_committed_file_is_what_the_command_writes():
    assert edgebed("compose").stdout == (ROOT / "docker-compose.yml").read_text()
    assert f"WORKDIR {WORK_FOLDER}" in (ROOT / "Dockerfile").read_text()


def test_services_are_published_on_loopback_and_redis_never():
    written = services()
    names = ["controller", "edge-1", "edge-2", "edge-3", "central", "origin"]
    published = {name: service["ports"] for name, service in written.items() if "ports" in service}
    assert published == {name: [f"127.0.0.1:{port}:{port}"] for port, name in enumerate(names, 8000)}
    assert sum(name.startswith("redis-") for name in written) == 4
    assert [name for name, service in written.items() if "healthcheck" not in service] == ["loadgen"]


def test_a_users_files_are_mounted_where_the_scenario_finds_them(tmp_path):
    for name in ("ratings.csv", "movies.csv", "co$t.py"):
        (tmp_path / name).write_text("from edgebed.eviction.lru import Lru as Mine\n")
    written = services(trace="ratings.csv", policies=["co$t.py:Mine"])
    mounts = {name: [mount["target"] for mount in written[name]["volumes"]] for name in ("controller", "edge-1")}
    assert mounts["controller"] == [f"{WORK_FOLDER}/{name}" for name in ("co$$t.py", "ratings.csv", "movies.csv")]
    assert mounts["edge-1"] == mounts["controller"][:1]
    assert tomllib.loads(written["controller"]["environment"]["EDGEBED_SCENARIO"])["trace"] == "ratings.csv"
