"""Which policies a route may ask for. No request can make a service load code or touch a file."""

from collections.abc import Collection

from edgebed.errors import UserError
from edgebed.plugins.policy import Policy
from edgebed.plugins.spec import plugin_files


def parse_allowed(spec: str, started_with: Collection[str]) -> Policy:
    """Names work with any options. A plug-in's file works only if the service was started with it."""
    if plugin_files(spec) - {file for each in started_with for file in plugin_files(each)}:
        raise UserError(f"policy {spec}: a plug-in file must be named when the testbed starts, with --policy")
    policy = Policy.parse(spec)
    policy.require_live()
    if policy.paths - {path for each in started_with for path in Policy.parse(each).paths}:
        raise UserError(f"policy {spec}: a path must be named when the testbed starts, with --policy")
    return policy
