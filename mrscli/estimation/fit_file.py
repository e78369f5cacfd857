"""A fit to and from its JSON file. Files of every earlier format must go on opening."""

import json
import math
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from mrscli import __version__
from mrscli.errors import ModelError, UsageError
from mrscli.estimation.parameters import list_parameters
from mrscli.estimation.result import Fit, FitOptions, Uncertainty
from mrscli.files import write_file
from mrscli.model.checks import Section
from mrscli.model.documents import read_text
from mrscli.model.memoryless import Shifted
from mrscli.model.spec import read_model, write_model
from mrscli.seasonal import Seasonal

FORMAT = 1
_WAY_OUT = "make one with `mrs fit PRICES -o fit.json`"


def save_fit(result: Fit, path: str | Path, *, seasonal: Seasonal | None = None) -> None:
    """Write a fit as JSON. `seasonal` records how its series was made, for `--fit` to repeat."""
    result = replace(result, seasonal=seasonal or result.seasonal)
    write_file(Path(path), fit_json(result).encode())


def fit_json(result: Fit) -> str:
    document = {
        "format": FORMAT,
        "name": result.name,
        "loglik": result.loglik,
        "bic": result.bic,
        "aic": result.aic,
        "n_obs": result.n_obs,
        "n_params": result.n_params,
        "converged": result.converged,
        "iterations": result.iterations,
        "starts_at_best": result.starts_at_best,
        "approximate": result.options.method != "em",
        "degenerate": result.degenerate,
        "warnings": result.warnings,
        "model": write_model(result.model),
        "standard_errors": _standard_errors(result),
        "intervals": {label: known._asdict() for label, known in result.uncertainty.items()},
        "regimes": result.regimes.to_dict("records"),
        "history": result.history,
        "data": dict(result.data),
        "seasonal": asdict(result.seasonal) if result.seasonal else {},
        "options": asdict(result.options)
        | {"bootstrap": result.bootstrap, "model": write_model(result.spec)},
        "version": __version__,
    }
    return json.dumps(_without_nan(document), indent=2, allow_nan=False) + "\n"


def load_fit(path: str | Path) -> Fit:
    """Read a fit that `save_fit` or `mrs fit` wrote."""
    try:
        document = json.loads(read_text(Path(path)))
    except (ValueError, RecursionError) as error:
        line = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise ModelError(f"{path}{line}: this is not a whole JSON fit file; {_WAY_OUT}") from error
    if not isinstance(document, dict) or not {"format", "model"} <= document.keys():
        raise ModelError(
            f"{path}: this is not a fit file, as it has no format and model; {_WAY_OUT}"
        )
    if document["format"] != FORMAT:
        raise ModelError(
            f"{path}: fit format {document['format']!r:.20} is unknown to this version; upgrade mrs"
        )
    try:
        return _read_fit(document, str(path))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, UsageError) as error:
        problem = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ModelError(f"{path}: the fit file is damaged ({problem}); {_WAY_OUT}") from error


def _read_fit(document: dict[str, Any], source: str) -> Fit:
    top = Section(document, source)
    model = read_model(document["model"], f"{source}: model", top.text("name", "model"))
    model.require_values()
    if any(
        isinstance(regime, Shifted) and isinstance(regime.shift, str) for regime in model.regimes
    ):
        raise ValueError("a shift is not a number")
    options, seasonal = document.get("options", {}), document.get("seasonal", {})
    shares = [float(row["share"]) for row in document.get("regimes", ())]
    return Fit(
        model=model,
        loglik=top.number("loglik"),
        n_obs=top.whole("n_obs", 0, 10**12),
        n_params=int(document["n_params"]),
        converged=bool(document["converged"]),
        iterations=int(document["iterations"]),
        starts_at_best=int(document.get("starts_at_best", 1)),
        shares=tuple(shares)
        if len(shares) == len(model.regimes)
        else (math.nan,) * len(model.regimes),
        degenerate=bool(document.get("degenerate")),
        warnings=tuple(map(str, document.get("warnings", ()))),
        history=tuple(map(float, document.get("history", ()))),
        spec=read_model(options["model"], f"{source}: options.model")
        if "model" in options
        else replace(model, initial="estimate"),
        options=FitOptions(
            **{f.name: options[f.name] for f in fields(FitOptions) if f.name in options}
        ),
        bootstrap=int(options.get("bootstrap", 0)),
        data=dict(document.get("data", {})),
        seasonal=Seasonal(**seasonal) if seasonal else None,
        uncertainty={
            label: _read_uncertainty(known)
            for label, known in document.get("intervals", {}).items()
        },
    )


def _read_uncertainty(known: dict[str, Any]) -> Uncertainty:
    numbers = {
        key: None if value is None else float(value)
        for key, value in known.items()
        if key != "note"
    }
    return Uncertainty(**numbers, note=known.get("note"))


def _standard_errors(result: Fit) -> dict[str, Any]:
    """Lay the standard errors out as the model's own values are, with None for the rest."""
    size = len(result.model.regimes)
    shaped: dict[str, Any] = {
        "regimes": [
            {
                name: [None] * len(value) if isinstance(value, tuple) else None
                for name, value in regime.values().items()
            }
            for regime in result.model.regimes
        ],
        "transition": [[None] * size for _ in range(size)],
        "drivers": [
            [[None] * size for _ in driver.effects or ()] for driver in result.model.drivers
        ],
    }
    for label, (*parents, key), *_ in list_parameters(result.model):
        holder: Any = shaped
        for parent in parents:
            holder = holder[parent]
        holder[key] = result.uncertainty.get(label, Uncertainty()).se
    drivers = zip(result.model.drivers, shaped.pop("drivers"), strict=True)
    effects = [{"effects": rows if driver.by_row else rows[0]} for driver, rows in drivers]
    return shaped | ({"drivers": effects} if effects else {})


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
