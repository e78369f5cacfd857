"""From options to the models and saved fits that they name."""

from dataclasses import replace
from pathlib import Path

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import FitFlags, ModelFlags
from mrscli.cli.shared.outputs import protect_inputs
from mrscli.errors import UsageError
from mrscli.estimation.fit_file import load_fit
from mrscli.estimation.result import Fit
from mrscli.model.catalogue import find_model, load_model, load_models
from mrscli.model.model import Model

_NEED_A_NEW_FIT = ("model", "models", "every", "method", "starts", "tol", "max_iter")


def open_models(run: Invocation, names: list[str], memory: str | None = None) -> list[Model]:
    protect_inputs(run, map(find_model, names))
    return load_models(names, memory=memory)


def open_saved(run: Invocation, path: Path, flags: FitFlags = FitFlags()) -> Fit:
    for name in _NEED_A_NEW_FIT:
        if name in run.flags:
            raise UsageError(
                f"--fit does not fit again, so {run.flags[name]} has no use; give only one"
            )
    protect_inputs(run, [path])
    saved = load_fit(path)
    return replace(saved, model=load_model(saved.model, memory=flags.memory))


def open_truth(run: Invocation, flags: ModelFlags) -> Fit | Model:
    """Return what to simulate from."""
    if flags.fit and flags.model:
        raise UsageError("--fit brings its own model, so --model has no use; give only one")
    if flags.fit:
        protect_inputs(run, [flags.fit])
        return load_fit(flags.fit)
    if flags.model:
        return open_models(run, [flags.model])[0]
    raise UsageError("name a model with --model, such as model-1, or a saved fit with --fit")
