"""`ahead=`: opening what is known ahead, and saying which of it the models have no use for."""

from collections.abc import Sequence

import pandas as pd

from mrscli.market.ahead.inputs import Inputs
from mrscli.market.ahead.reading import KnownAhead, read_ahead
from mrscli.market.files.paths import Sources, as_list
from mrscli.market.problems import listed
from mrscli.model.covariates import names_any
from mrscli.model.model import Model
from mrscli.notes import note, warn_unused
from mrscli.options.reading import ReadOptions


def open_ahead(sources: Sources | None, options: ReadOptions) -> KnownAhead | None:
    return read_ahead(sources, options) if sources is not None and as_list(sources) else None


def used_by(model: Model, inputs: Inputs) -> Inputs:
    """Return the inputs that a model's forecasts take, or that it names as covariates."""
    return tuple(
        each
        for each in inputs
        if model.takes(each.name) or names_any([model], pd.Index([each.name]))
    )


def warn_of_unused_inputs(inputs: Inputs, models: Sequence[Model]) -> None:
    used = {each.name for model in models for each in used_by(model, inputs)}
    unused = [each.name for each in inputs if each.name not in used]
    if unused and used:
        note(f"No model names {listed(unused)}, so those inputs are not used.")
    elif unused:
        warn_unused(
            "ahead",
            f"when no model names one of its inputs ({listed(unused, 3)}); the default models of "
            "forecasts take them all",
        )
