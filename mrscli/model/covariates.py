"""Covariates by name: the calendar, the user's columns, and what is derived from them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mrscli.errors import DataError, Option, suggest
from mrscli.market.measures import WITHIN_DAY
from mrscli.model.model import Model
from mrscli.model.observations import Observations, name_step
from mrscli.notes import note, warn_unused
from mrscli.seasonal.adaptive import surprises
from mrscli.series import Bools, Floats, as_dates, is_weekend, last_known, numbers_in
from mrscli.step import step_of

YEAR = 365.25
USUAL_DAYS = 28
"""`relative_X` is X in per cent above its mean over this many days before, or longer steps."""

SURPRISE_PREFIX = "surprise_"
"""`surprise_X` is how far X lies from its own adaptive trend. It needs no value on any one day."""

_NO_STEPS: Bools = np.empty(0, np.bool_)
_HARMONIC = re.compile(r"annual([2-9]?)_(sin|cos)")
_LAGGED = re.compile(r"(.+)_lag([1-9]\d{0,2})")


def observe(series: Any, model: Model, covariates: pd.DataFrame | None = None) -> Observations:
    """Check a series, and attach the covariates that `model` asks for."""
    checked = Observations.of(series)
    if not model.covariates:
        return checked
    columns = build(model.covariates, checked.index, covariates, needed=~checked.missing)
    return replace(checked, covariates=columns)


def build(
    names: tuple[str, ...], index: pd.Index, table: pd.DataFrame | None, needed: Bools = _NO_STEPS
) -> dict[str, Floats]:
    """Return each covariate at every step. A gap takes the last value, unless it is `needed`.

    `needed` may cover only the first steps.
    """
    table = align(table, index)
    return {name: _column(name, index, table, needed) for name in names}


def align(table: pd.DataFrame | None, index: pd.Index) -> pd.DataFrame:
    """Return the user's columns on `index`."""
    if table is None:
        return pd.DataFrame(index=index)
    if table.index.equals(index):
        return table
    table = table.set_axis(as_dates(table.index))
    if isinstance(table.index, pd.DatetimeIndex) != isinstance(index, pd.DatetimeIndex):
        raise DataError("the prices and the covariates must both have dates, or neither")
    if table.index.has_duplicates:
        raise DataError("the covariates have two rows for one step; keep one")
    return table.reindex(index)


def source_of(name: str, columns: pd.Index) -> tuple[str | None, int]:
    """Return the user's column that a covariate is made from, if any, and its lag."""
    if name in columns:
        return name, 0
    if lagged := _LAGGED.fullmatch(name):
        source, lag = source_of(lagged[1], columns)
        return source, lag + int(lagged[2])
    if name.startswith(("relative_", SURPRISE_PREFIX)):
        return source_of(name.partition("_")[2], columns)
    return None, 0


def _column(name: str, index: pd.Index, table: pd.DataFrame, needed: Bools) -> Floats:
    if name in table:
        return _filled(table[name], needed)
    if lagged := _LAGGED.fullmatch(name):
        lag = min(int(lagged[2]), len(index))
        values = _column(lagged[1], index, table, needed[: max(needed.size - lag, 0)])
        return np.concatenate([np.full(lag, values[0]), values[: len(index) - lag]])
    if name.startswith("relative_"):
        values = _column(name.removeprefix("relative_"), index, table, needed)
        window = f"{USUAL_DAYS}D" if step_of(index).has_clock else USUAL_DAYS
        recent = pd.Series(values, index).rolling(window, min_periods=1).mean()
        usual = recent.shift(fill_value=values[0])
        if (usual <= 0).any():
            day = name_step(index, int((usual <= 0).to_numpy().argmax()))
            raise DataError(
                f"{name} needs a positive mean, and has none on {day}; use the plain column"
            )
        return 100 * (values / usual.to_numpy(dtype=np.float64) - 1)
    if name.startswith(SURPRISE_PREFIX):
        values = _with_gaps(name.removeprefix(SURPRISE_PREFIX), index, table)
        return surprises(values, step_of(index).for_weekdays(index))
    return _calendar(name, index, table)


def _with_gaps(name: str, index: pd.Index, table: pd.DataFrame) -> Floats:
    if name in table and not np.isnan(values := numbers_in(table[name])).all():
        return values
    return _column(name, index, table, _NO_STEPS)


def _filled(column: pd.Series, needed: Bools) -> Floats:
    """Return a user's column with its gaps filled, or refuse a gap at a `needed` step."""
    values = numbers_in(column)
    absent = np.isnan(values)
    lacking = np.flatnonzero(absent[: needed.size] & needed)
    if lacking.size or absent.all():
        step = name_step(column.index, int(lacking[0]) if lacking.size else 0)
        raise DataError(
            f"the covariate {column.name!r} has no value for {step}; "
            "supply one, or leave it out with ",
            Option("start"),
            " or ",
            Option("end"),
        )
    return values[np.maximum(last_known(values), absent.argmin())]


def _calendar(name: str, index: pd.Index, table: pd.DataFrame) -> Floats:
    harmonic = _HARMONIC.fullmatch(name)
    if name == "demand":
        raise DataError(
            "the model needs demand, which these prices lack; name its column with ",
            Option("demand_column"),
            ", use AEMO's price and demand files, or give a column named demand with ",
            Option("covariates"),
        )
    if name in WITHIN_DAY:
        raise DataError(
            f"the model needs {name}, which these prices lack; use files with the "
            f"{WITHIN_DAY[name][0]} of each hour or less, give that column with ",
            Option("covariates"),
            ", or fit a model without it",
        )
    if not harmonic and name != "weekend":
        known = [*map(str, table.columns), *WITHIN_DAY, "weekend", "annual_sin", "annual_cos"]
        raise DataError(
            f"no covariate is named {name!r}; give it with ",
            Option("covariates"),
            " or ",
            Option("ahead"),
            f", or {suggest(name, known)}",
        )
    if not isinstance(index, pd.DatetimeIndex):
        raise DataError(f"the covariate {name!r} needs dates, and the series has none")
    if not harmonic:
        return is_weekend(index).astype(np.float64)
    turns = int(harmonic[1] or 1) * (index.day_of_year.to_numpy(dtype=np.float64) - 1) / YEAR
    return np.sin(2 * np.pi * turns) if harmonic[2] == "sin" else np.cos(2 * np.pi * turns)


def names_any(models: Sequence[Model], columns: pd.Index) -> bool:
    """Say if any of the models has a covariate that comes from one of these columns."""
    sources = (source_of(name, columns)[0] for model in models for name in model.covariates)
    return any(source in columns for source in sources)


def without_absent(model: Model, index: pd.Index, table: pd.DataFrame | None) -> Model:
    """Leave out the optional covariates that the table cannot give, and say so."""
    if not model.optional_covariates:
        return model
    table = align(table, index)
    ranges = {name: _range_of(name, index, table) for name in model.covariates}
    absent = [
        name
        for name, width in ranges.items()
        if width is None or (width <= 1e-9 and name not in model.fixed_covariates)
    ]
    if absent:
        known = pd.Index([*WITHIN_DAY, *table.columns])
        sources = ", ".join(dict.fromkeys(source_of(name, known)[0] or name for name in absent))
        note(f"The model {model.name} goes on without {sources}, which the input does not give.")
    return replace(model.without(absent), optional_covariates=False)


def _range_of(name: str, index: pd.Index, table: pd.DataFrame) -> float | None:
    try:
        return float(np.ptp(_column(name, index, table, _NO_STEPS)))
    except DataError:
        return None


def warn_of_unused_covariates(table: pd.DataFrame, models: Sequence[Model]) -> None:
    if not names_any(models, table.columns):
        warn_unused("covariates", "when no model names one of its columns")
