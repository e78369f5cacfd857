"""Options to the models, saved fits and seasonal settings that they name."""

from dataclasses import replace
from pathlib import Path

from mrscli.cli.options import Choice, Deseasonalising, Fitting, given
from mrscli.cli.results import Results
from mrscli.errors import UsageError
from mrscli.estimation.fit_file import load_fit
from mrscli.estimation.result import Fit
from mrscli.model.catalogue import (
    find_model,
    load_model,
    load_models,
)
from mrscli.model.model import Model
from mrscli.seasonal import Seasonal


def open_models(results: Results, names: list[str], memory: str | None) -> list[Model]:
    results.protect(map(find_model, names))
    return load_models(names, memory=memory)


def open_saved(
    results: Results, path: Path | None, model: object = None, fitting: Fitting = Fitting()
) -> Fit | None:
    if path is None:
        return None
    unused = ["model"] * bool(model) + [name for name in fitting.search() if name != "seed"]
    if unused:
        flag = unused[0].replace("_", "-")
        raise UsageError(f"--fit does not fit again, so --{flag} has no use; give only one")
    results.protect([path])
    saved = load_fit(path)
    return replace(saved, model=load_model(saved.model, memory=fitting.memory))


def open_truth(results: Results, choice: Choice) -> Fit | Model:
    """Return what to simulate from."""
    if not (choice.fit or choice.model):
        raise UsageError("name a model with --model, such as model-1, or a saved fit with --fit")
    return (
        open_saved(results, choice.fit, choice.model)
        or open_models(results, [str(choice.model)], None)[0]
    )


def choose_seasonal(flags: Deseasonalising, saved: Fit | None = None) -> Seasonal:
    settings = given(flags)
    if settings.pop("no_seasonal"):
        settings["enabled"] = False
    if saved is None or saved.seasonal is None:
        return Seasonal(**settings)
    if replace(saved.seasonal, **settings) != saved.seasonal:
        raise UsageError(
            "--fit brings its own seasonal settings, which differ from these; leave these out"
        )
    return saved.seasonal
