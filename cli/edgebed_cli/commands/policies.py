"""`policies`."""

import json
import textwrap
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

from edgebed.errors import PolicyError
from edgebed.plugins import registry
from edgebed.plugins.policy import Policy
from edgebed.plugins.spec import Option
from edgebed.units import Seconds, format_duration
from edgebed_cli.display.terminal import say

_HEADINGS = {
    "eviction": "Eviction rules (each also takes preload=random, popular or slot)",
    "planner": "Planners (each also takes eviction=RULE)",
    "forecaster": "Forecasters (for knapsack:forecast=NAME)",
    "bound": "Bounds (they see the future, and run in the simulator only)",
}


def policies(as_json: Annotated[bool, typer.Option("--json", help="Print the list as JSON.")] = False) -> None:
    """List every policy with its options and its source."""
    listed = []
    for name in registry.names():
        try:
            listed.append(_described(name))
        except PolicyError as error:
            say(str(error))
    if as_json:
        print(json.dumps({"format": 1, "policies": listed}))
        return
    for group, heading in _HEADINGS.items():
        print(f"{heading}\n")
        for each in (each for each in listed if group == ("bound" if each["sees_future"] else each["kind"])):
            print(f"  {each['name']}  [{each['source']}]")
            print(textwrap.fill(each["summary"], 100, initial_indent=" " * 6, subsequent_indent=" " * 6))
            for option in each["options"]:
                print(f"      {option['name']}={option['default']}".ljust(29), option["description"])
            print()


def _described(name: str) -> dict[str, Any]:
    entry = registry.find(name)
    policy = Policy.parse(name, require_options=False)
    options = [
        {"name": option.name, "default": _default(option), "description": _description(option)}
        for option in policy.known_options.values()
    ]
    if entry.kind == "planner" and policy.forecaster:
        options.insert(0, {"name": "forecast", "default": policy.forecaster.name, "description": "the forecaster"})
    described = {"name": name, "kind": entry.kind, "sees_future": policy.sees_future, "summary": entry.summary}
    return described | {"source": entry.source, "options": options}


def _default(option: Option) -> str:
    if option.is_required or option.default is None:
        return "…"
    is_duration = get_args(Seconds)[1] in get_args(option.annotation)
    return format_duration(option.default) if is_duration else str(option.default).lower()


def _description(option: Option) -> str:
    kind = next(iter(get_args(option.annotation)), None)
    return option.description + (f": {', '.join(get_args(kind))}" if get_origin(kind) is Literal else "")
