"""A model as the text of its file."""

import json

from mrscli.documents import read_text
from mrscli.model.catalogue import find_model, load_model
from mrscli.model.spec import write_model


def model_text(name: str, as_json: bool) -> str:
    """Return a model's file as it stands, with its comments, or else the model as JSON."""
    model = load_model(name)
    if as_json:
        return json.dumps(write_model(model), indent=2) + "\n"
    return read_text(find_model(name))
