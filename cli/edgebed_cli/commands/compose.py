"""`compose`."""

from pathlib import Path
from typing import Annotated

import typer

from edgebed.errors import UserError
from edgebed.scenario_file import load_scenario
from edgebed_cli.deploy.compose_file import compose_yaml
from edgebed_cli.deploy.deployment import DEFAULT_PORT
from edgebed_cli.flags import Flags, replay_flags


@replay_flags
def compose(
    flags: Flags,
    port: Annotated[int, typer.Option(help="The controller's port; the edges and the rest follow it.")] = DEFAULT_PORT,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="By default, standard output.")
    ] = None,
) -> None:
    """Write a compose file for a scenario, by default the demo's. Use it beside edgebed's Dockerfile."""
    scenario = flags.scenario(None if "content" in flags.given else load_scenario("demo"))
    text = compose_yaml(scenario, port)
    if out is None:
        print(text, end="")
        return
    try:
        out.write_text(text)
    except OSError as error:
        raise UserError(f"--out {out}: {error.strerror}") from None
