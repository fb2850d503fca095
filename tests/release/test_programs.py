"""Programs, plug-ins and scripts written against the release still run."""

import json
import re
import runpy
import subprocess
import sys
from importlib import import_module
from inspect import Parameter, signature

import pytest
from typer.main import get_command

from edgebed_cli.main import app
from tests.release.reading import STORED, stored_json

POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


def rounded(value):
    return json.loads(json.dumps(value), parse_float=lambda text: round(float(text), 8))


def flags_of(command):
    """Options by each of their spellings, and arguments by their place."""
    options = [each for each in command.params if each.param_type_name == "option"]
    places = [f"argument {place + 1}" for place in range(len(command.params) - len(options))]
    return [*places, *(flag for each in options for flag in (*each.opts, *each.secondary_opts))]


def require_same_calls(function, released):
    """Raises unless the fullest and the barest call of the release both bind as they did."""
    now = signature(function)
    positional, _, by_name = (part.split() for part in released.partition("*"))
    names = [name.rstrip("=") for name in positional]
    assert [name for name, each in now.parameters.items() if each.kind in POSITIONAL][: len(names)] == names
    assert {name.rstrip("=") for name in by_name} <= now.parameters.keys()
    now.bind(*names, **{name.rstrip("="): None for name in by_name})
    now.bind(*(name for name in positional if "=" not in name), **{name: None for name in by_name if "=" not in name})


@pytest.mark.usefixtures("own_cache")
def test_a_users_program_and_plug_ins_find_what_they_found():
    found = runpy.run_path(str(STORED / "program.py"))["found"]
    assert rounded(found) == rounded(stored_json("expected.json")["program"])


@pytest.mark.parametrize(("words", "flags"), stored_json("commands.json")["edgebed"].items())
def test_every_released_command_has_its_flags(words, flags):
    command = get_command(app)
    for word in words.split()[1:]:
        command = command.commands[word]
    assert set(flags) <= set(flags_of(command))


def test_the_services_have_their_roles_and_flags():
    usage = subprocess.check_output([sys.executable, "-m", "edgebed_services", "--help"], text=True)
    assert set(stored_json("commands.json")["edgebed_services"]) <= set(re.findall(r"[\w-]+", usage))


def test_every_released_module_has_its_names_and_takes_the_same_calls():
    broken = []
    for line in (STORED / "library.txt").read_text().splitlines():
        name, is_called, parameters = line.strip().removesuffix(")").partition("(")
        if not line.startswith(" "):
            path, module = name, import_module(name)
            continue
        try:
            found = module
            for part in name.split("."):
                found = getattr(found, part)
            if is_called:
                require_same_calls(found, parameters)
        except (AttributeError, AssertionError, TypeError) as error:
            broken.append(f"{path}.{line.strip()}: {error}")
    assert broken == []
