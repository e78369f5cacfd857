"""`mrs models`."""

from dataclasses import replace
from typing import Annotated

import typer

import mrscli
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import OutputFlags
from mrscli.cli.shared.outputs import Outputs


def command(
    run: Invocation,
    output: OutputFlags,
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="The model whose YAML to print.", show_default=False),
    ] = None,
) -> None:
    """List the built-in models, or print one to copy and edit.

    \b
    Examples:
      mrs models
      mrs models m2-ln -o mine.yaml
    """
    from mrscli.output.models import model_text
    from mrscli.output.rounding import view

    if name is None:
        listed = mrscli.list_models()
        shown = view(listed.drop(columns="regimes"), "Built-in models")
        Outputs(run, output).write(listed, lambda: [shown])
        return
    outputs = Outputs(run, replace(output, format="table"))  # So that any file name will do.
    as_json = output.format == "json" or bool(output.output and output.output.suffix == ".json")
    if output.format != "json":
        run.warn_unused(["format"], "on a model, which is written as YAML or JSON")
    outputs.write_bytes([model_text(name, as_json).encode()])
