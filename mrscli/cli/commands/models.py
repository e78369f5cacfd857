"""`mrs models`."""

import json
from dataclasses import replace
from typing import Annotated

import typer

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
    from mrscli.cli.shared.models import open_models
    from mrscli.model.catalogue import find_model, list_models
    from mrscli.model.documents import read_text
    from mrscli.model.spec import write_model
    from mrscli.output.rounding import view

    if name is None:
        listed = list_models()
        shown = view(listed.drop(columns="regimes"), "Built-in models")
        Outputs(run, output).write(listed, lambda: [shown])
        return
    outputs = Outputs(run, replace(output, format="table"))  # So that any file name will do.
    (model,) = open_models(run, [name])
    if output.format == "json" or (output.output and output.output.suffix == ".json"):
        text = json.dumps(write_model(model), indent=2) + "\n"
    else:
        text = read_text(find_model(name))
    if output.format != "json":
        run.warn_unused(["format"], "on a model, which is written as YAML or JSON")
    outputs.write_bytes([text.encode()])
