"""Finding a model: the built-in ones by name, and users' own by path."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from mrscli.documents import read_text, read_yaml
from mrscli.errors import ModelError, Option, UsageError, suggest
from mrscli.model.model import Model
from mrscli.model.spec import MOST_MEMORY, read_model
from mrscli.source import PACKAGE


@runtime_checkable
class FitLike(Protocol):
    """A `Fit`, as this layer sees it."""

    @property
    def model(self) -> Model: ...

    @property
    def spec(self) -> Model: ...

    @property
    def shares(self) -> tuple[float, ...]: ...

    @property
    def data(self) -> Mapping[str, Any]: ...


ModelLike = Model | FitLike | str | Path | Mapping[str, Any]

DEFAULT_MODEL = "m1-ln"
FORECAST_MODEL = "adaptive"
SCARCITY = "scarcity"
PAPER_MODELS = ("m1-ln", "m1-gamma", "m2-ln", "m2-gamma")

# A wheel carries the folder inside the package; a checkout has it beside.
_CONFIGS = PACKAGE / "configs" if (PACKAGE / "configs").is_dir() else PACKAGE.parent / "configs"


def load_model(model: ModelLike, *, memory: int | str | None = None) -> Model:
    """Find and check a model. Every function that takes a model does this first.

    Args:
        model: A built-in model's name, the path of a model file or a fit file, a mapping like a
            model file, a `Model`, or a `Fit`.
        memory: A number of steps, or "exact". It replaces the model's own.

    Returns:
        The model, with any values that were given or fitted.

    Example:
        >>> mrscli.load_model("m1-ln", memory=28).memory
        28
    """
    model = _as_model(model)
    if memory is None:
        return model
    if memory != "exact" and not (str(memory).isdecimal() and 1 <= int(memory) <= MOST_MEMORY):
        raise UsageError(
            Option("memory"), f" must be from 1 to {MOST_MEMORY:,}, or exact, not {memory!r}"
        )
    return replace(model, memory=memory if memory == "exact" else int(memory))


def _as_model(model: ModelLike) -> Model:
    if isinstance(model, Model):
        return model
    if isinstance(model, Mapping):
        return read_model(model, "the model")
    if isinstance(model, FitLike):
        return model.model
    if isinstance(model, str) and model in built_in():
        return _read_built_in(model)
    return _read_file(find_model(model))


@cache
def _read_built_in(name: str) -> Model:
    return _read_file(built_in()[name])


def _read_file(path: Path) -> Model:
    entries = read_yaml(path)
    if isinstance(entries, dict) and {"format", "model"} <= entries.keys():
        entries = entries["model"]
    return read_model(entries, str(path), path.stem)


def load_models(
    models: ModelLike | Sequence[ModelLike],
    *,
    memory: int | str | None = None,
    unfitted: bool = False,
) -> list[Model]:
    """Load models that will share a table. A repeat is dropped, and a shared name is numbered.

    With `unfitted`, a fit stands for the model that it was given, without what it learnt.
    """
    if isinstance(models, str | Path | Model | Mapping | FitLike):
        models = [models]
    if unfitted:
        models = [model.spec if isinstance(model, FitLike) else model for model in models]
    distinct = {repr(model): model for model in (load_model(m, memory=memory) for m in models)}
    if not distinct:
        raise UsageError(
            "there is no model to fit; name one with ", Option("model", python="models=")
        )
    named: dict[str, Model] = {}
    for model in distinct.values():
        names = (f"{model.name} ({n})" if n > 1 else model.name for n in count(1))
        name = next(name for name in names if name not in named)
        named[name] = replace(model, name=name)
    return list(named.values())


def find_model(name: str | Path) -> Path:
    known = built_in()
    if isinstance(name, str) and name in known:
        return known[name]
    if Path(name).exists():
        return Path(name)
    if Path(name).suffix:
        raise ModelError(f"the model file {name} does not exist; check the path")
    raise ModelError(f"no built-in model or file is named {str(name)!r}; {suggest(name, known)}")


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_CONFIGS.glob("*.yaml"))}


def market_models() -> list[str]:
    return [name for name in built_in() if _kind(load_model(name)) == "market"]


def _kind(model: Model) -> str:
    if model.has_zeros:
        return "payout"
    return "market" if model.unset() else "simulation"


def list_models() -> pd.DataFrame:
    """List the built-in models.

    Returns:
        A row a model: `name`, `kind`, `regimes`, `n_params` and `description`. A market model is
        fitted to prices, and a payout model describes what a cap pays. A simulation model is one
        of the paper's, with all its values.

    Example:
        >>> "m2-ln" in set(mrscli.list_models()["name"])
        True
    """
    rows = []
    for name, path in built_in().items():
        model = load_model(name)
        rows.append(
            {
                "name": name,
                "kind": _kind(model),
                "regimes": ", ".join(regime.type for regime in model.regimes),
                "n_params": model.n_params,
                "description": read_text(path).partition("\n")[0].removeprefix("# "),
            }
        )
    return pd.DataFrame(rows).sort_values("kind", kind="stable", ignore_index=True)
