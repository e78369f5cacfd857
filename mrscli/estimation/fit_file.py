"""A fit to and from its JSON file. Files of every earlier format must go on opening."""

import json
import math
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec.structs import astuple

from mrscli import __version__
from mrscli.documents import read_text
from mrscli.errors import ModelError, Option, UsageError
from mrscli.estimation.result import Fit, Uncertainty, list_parameters
from mrscli.files import protect, replacing_together, write_file
from mrscli.market.measures import find_measure
from mrscli.model.catalogue import read_model, write_model
from mrscli.options.modelling import FitOptions
from mrscli.options.reading import GivenLimits, Limits
from mrscli.seasonal.trend import Seasonal
from mrscli.series import BASE
from mrscli.step import DAILY, find_step

FORMAT = 7
"""The format that is written. docs/reference/models.md says what each one added."""
_WAY_OUT = "make one with `mrs fit PRICES -o fit.json`"


def save_fit(
    result: Fit, path: str | Path, *, seasonal: Seasonal | None = None, measure: str | None = None
) -> None:
    """Write a fit as JSON.

    Args:
        result: The fit.
        path: The file to write.
        seasonal: How its series was made. A fit of a bare series does not know.
        measure: The measure of its prices, which such a fit does not know either.

    Example:
        >>> mrscli.save_fit(result, "fit.json", seasonal=mrscli.Seasonal(), measure="base")
    """
    measure = find_measure(measure).name if measure else result.measure
    seasonal = seasonal.for_model(result.model.trend) if seasonal else result.seasonal
    if seasonal and seasonal.trend != result.model.trend:
        raise UsageError(
            "the fit was made on another kind of trend; leave out ", Option("seasonal")
        )
    result = replace(result, seasonal=seasonal, measure=measure)
    with replacing_together():
        if isinstance(sources := result.data.get("sources"), list):
            protect(*(Path(str(source)) for source in sources))
        write_file(Path(path), fit_json(result).encode())


def fit_json(result: Fit) -> str:
    document = {
        "format": FORMAT,
        "measure": result.measure,
        "step": result.step,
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
        "seasonal": asdict(result.seasonal) if result.seasonal else None,
        "limits": result.limits._asdict(),
        "options": asdict(result.options)
        | {"bootstrap": result.bootstrap, "model": write_model(result.spec)},
        "version": __version__,
    }
    return json.dumps(_without_nan(document), indent=2, allow_nan=False) + "\n"


class _Interval(msgspec.Struct):
    se: float | None = None
    low: float | None = None
    high: float | None = None
    bootstrap_low: float | None = None
    bootstrap_high: float | None = None
    note: str | None = None


class _Share(msgspec.Struct):
    share: float


class _Stored(msgspec.Struct):
    """What is read of a fit file. Its other keys follow from these."""

    model: dict[str, Any]
    loglik: Annotated[float, msgspec.Meta(gt=-1e308, lt=1e308)]
    n_obs: Annotated[int, msgspec.Meta(ge=1, le=10**12)]
    n_params: int
    converged: bool
    iterations: int
    name: str = "model"
    measure: str | None = BASE  # Format 1 has none, since it knew no other.
    step: str | msgspec.UnsetType | None = msgspec.UNSET
    starts_at_best: int = 1
    degenerate: bool = False
    warnings: tuple[str, ...] = ()
    history: tuple[float, ...] = ()
    regimes: tuple[_Share, ...] = ()
    intervals: dict[str, _Interval] = {}
    data: dict[str, Any] = {}
    seasonal: dict[str, Any] | None = None
    limits: dict[str, float | None] | None = None
    options: dict[str, Any] = {}


def load_fit(path: str | Path) -> Fit:
    """Read a fit that `save_fit` or `mrs fit` wrote, in this release or an earlier one.

    Args:
        path: The JSON file.

    Returns:
        The fit, as it was saved.

    Example:
        >>> mrscli.save_fit(result, "fit.json")
        >>> mrscli.load_fit("fit.json").bic == result.bic
        True
    """
    try:
        document = json.loads(read_text(Path(path)))  # Unlike msgspec, it names a broken line.
    except (ValueError, RecursionError) as error:
        line = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise ModelError(f"{path}{line}: this is not a whole JSON fit file; {_WAY_OUT}") from error
    if not isinstance(document, dict) or not {"format", "model"} <= document.keys():
        raise ModelError(
            f"{path}: this is not a fit file, as it has no format and model; {_WAY_OUT}"
        )
    if document["format"] not in range(1, FORMAT + 1):
        raise ModelError(
            f"{path}: fit format {document['format']!r:.20} is unknown to this version; upgrade mrs"
        )
    try:
        return _as_fit(msgspec.convert(document, _Stored, strict=False), str(path))
    except (msgspec.ValidationError, UsageError) as error:
        raise ModelError(f"{path}: the fit file is damaged ({error}); {_WAY_OUT}") from error


def _as_fit(stored: _Stored, source: str) -> Fit:
    model = read_model(stored.model, f"{source}: model", stored.name)
    model.require_values()
    if any(isinstance(getattr(regime, "shift", 0), str) for regime in model.regimes):
        raise msgspec.ValidationError("a shift is not a number")
    msgspec.convert(stored.data.get("covariate_means", {}), dict[str, float])
    msgspec.convert(stored.data.get("ahead", {}), dict[str, int])
    staying = msgspec.convert(stored.data.get("staying", []), list[float])
    if len(staying) not in (0, len(model.regimes)):
        raise msgspec.ValidationError("`staying` is not as long as `regimes`")
    spec = replace(model, initial="estimate")
    if "model" in stored.options:
        spec = read_model(stored.options["model"], f"{source}: options.model")
    shares = tuple(regime.share for regime in stored.regimes)
    intervals = stored.intervals.items()
    return Fit(
        model=model,
        loglik=stored.loglik,
        n_obs=stored.n_obs,
        n_params=stored.n_params,
        converged=stored.converged,
        iterations=stored.iterations,
        starts_at_best=stored.starts_at_best,
        shares=shares if len(shares) == len(model.regimes) else (math.nan,) * len(model.regimes),
        degenerate=stored.degenerate,
        warnings=stored.warnings,
        history=stored.history,
        spec=spec,
        options=msgspec.convert(stored.options, FitOptions, strict=False),
        bootstrap=msgspec.convert(stored.options.get("bootstrap", 0), int),
        data=stored.data,
        measure=None if stored.measure is None else find_measure(stored.measure).name,
        seasonal=msgspec.convert(stored.seasonal, Seasonal) if stored.seasonal else None,
        limits=_limits(stored),
        step=_step(stored),
        uncertainty={label: Uncertainty(*astuple(known)) for label, known in intervals},
    )


def _step(stored: _Stored) -> str | None:
    if stored.step is not msgspec.UNSET:
        return find_step(stored.step).name
    # Before format 7, the steps were days, unless a bare series had other dates or none.
    with suppress(KeyError, TypeError, ValueError):
        first, last = (date.fromisoformat(stored.data[key]) for key in ("start", "end"))
        if (last - first).days + 1 == stored.data["steps"]:
            return DAILY.name
    return None


def _limits(stored: _Stored) -> GivenLimits:
    if stored.limits is None:  # Before format 6, they were among the seasonal settings.
        return msgspec.convert(stored.seasonal or {}, Limits).limits
    return Limits(price_floor=stored.limits.get("floor"), price_cap=stored.limits.get("cap")).limits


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
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
