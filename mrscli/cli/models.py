"""`mrs models`."""

import json
from dataclasses import replace
from typing import Annotated

import typer

from mrscli.cli.console import Invocation
from mrscli.cli.options import Output
from mrscli.cli.results import Results


def command(
    run: Invocation,
    output: Output,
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
    from mrscli.model.catalogue import find_model, list_models, load_model
    from mrscli.model.documents import read_text
    from mrscli.model.spec import write_model
    from mrscli.output.views import view

    if name is None:
        listed = list_models()
        Results(run, output).write(
            listed, lambda: [view(listed.drop(columns="regimes"), "Built-in models")]
        )
        return
    results, model = Results(run, replace(output, format="table")), load_model(name)
    results.protect([find_model(name)])
    as_json = output.format == "json" or (output.output and output.output.suffix == ".json")
    text = (
        json.dumps(write_model(model), indent=2) + "\n" if as_json else read_text(find_model(name))
    )
    results.write_bytes([text.encode()])
