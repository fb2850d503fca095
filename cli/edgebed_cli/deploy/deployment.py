"""The processes that a scenario needs, and how each is started. The launcher, compose and kube share this."""

from collections.abc import Callable
from dataclasses import dataclass

from edgebed.errors import UserError
from edgebed.model.layout import ORIGIN
from edgebed.model.scenario import Scenario
from edgebed.model.topology import leaves_first

CONTROLLER = "controller"
GENERATOR = "loadgen"
DEFAULT_PORT = 8000
REDIS_ARGUMENTS = ("--save", "", "--appendonly", "no", "--maxmemory-policy", "noeviction", "--hz", "2")


@dataclass(frozen=True)
class Deployment:
    scenario: Scenario

    @property
    def caches(self) -> list[str]:
        return [node.name for node in leaves_first(self.scenario)]

    @property
    def services(self) -> list[str]:
        """In the order of their ports."""
        return [CONTROLLER, *self.caches, ORIGIN]

    def ports_from(self, first: int) -> dict[str, int]:
        if not 0 < first <= 2**16 - len(self.services):
            raise UserError(f"--port: {first} must start a row of {len(self.services)} ports between 1 and 65535")
        return {name: first + place for place, name in enumerate(self.services)}

    def role(self, name: str) -> str:
        if name in (CONTROLLER, ORIGIN):
            return name
        return "central" if name in self.scenario.parents.values() else "edge"

    def generators(self, controller_url: str, wait_s: float) -> dict[str, list[str]]:
        """For `edgebed`, by name. The first leads the others, and prints the results."""
        replay = ["replay", f"--controller={controller_url}", f"--wait={wait_s:g}"]
        others = range(2, self.scenario.generators + 1)
        return {GENERATOR: replay} | {f"{GENERATOR}-{number}": [*replay, f"--generator={number}"] for number in others}

    def arguments(self, name: str, host: str, port: int, state: str, url_of: Callable[[str], str]) -> list[str]:
        """For `python`."""
        parents, others = self.scenario.parents, self.services[1:] if name == CONTROLLER else []
        above = name
        while above in parents:
            others.append(above := parents[above])
        return [
            *("-P", "-m", "edgebed_services", self.role(name)),
            *(f"--name={name}", f"--host={host}", f"--port={port}", f"--state={state}"),
            *([f"--content={self.scenario.content}"] if name == ORIGIN and self.scenario.content else []),
            *(f"--node={other}={url_of(other)}" for other in others),
            *(f"--policy={policy}" for policy in self.scenario.policies if name != ORIGIN),
        ]
