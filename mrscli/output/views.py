"""Tables for people: headings and rounded text, shared by the terminal and the report."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mrscli.errors import printable
from mrscli.estimation.information import UNUSED_MOVE
from mrscli.estimation.result import Fit
from mrscli.estimation.study import SETTING
from mrscli.output.rows import plain_values

_TWO_PLACES = {
    "price",
    "trend",
    "weekday",
    "residual",
    "peak",
    "mean_price",
    "actual",
    "expected_excess",
}
_FORMATS = {
    **dict.fromkeys((*_TWO_PLACES, "loglik", "bic", "delta_bic", "aic", "pinball", "crps"), ".2f"),
    **dict.fromkeys(("bic_weight", "vs_naive", "vs_regression", "exceedance"), ".3f"),
    **dict.fromkeys(("share", "coverage", "coverage_90", "share_at_best"), ".1%"),
    "mean_duration": ".1f",
}


@dataclass(frozen=True)
class View:
    title: str
    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]


def view(table: pd.DataFrame, title: str = "", formats: dict[str, str] | None = None) -> View:
    """Round a table for reading. Columns with nothing in them are left out."""
    shown = {
        str(name): column for name, column in table.items() if table.empty or column.notna().any()
    }
    specs = _FORMATS | (formats or {})
    columns = [
        [_cell(value, specs.get(name), name) for value in plain_values(column)]
        for name, column in shown.items()
    ]
    numeric = [column.dtype.kind in "if" for column in shown.values()]
    return View(
        printable(title), list(map(printable, shown)), numeric, list(zip(*columns, strict=True))
    )


def number(value: float) -> str:
    """Return four significant digits, or all before the point."""
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.3g}"
    return f"{value:.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"


def _cell(value: Any, spec: str | None, column: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "" if value is None else printable(str(value))
    if not math.isfinite(value):
        return "" if math.isnan(value) else "infinite"
    if column == "p_value" or (column.startswith("dm_") and column.endswith("_p")):
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    spec = spec or (".3f" if column.startswith("p_") else None)
    return format(value, "z" + spec) if spec and abs(value) < 1e12 else number(value)


def _with_absent_means(table: pd.DataFrame, shown: View) -> View:
    """Say so where a mean does not exist, in place of a blank."""
    at, exists = shown.headings.index("mean"), np.isfinite(table["mean"])
    rows = [
        row if ok else (*row[:at], "does not exist", *row[at + 1 :])
        for row, ok in zip(shown.rows, exists, strict=True)
    ]
    return View(shown.title, shown.headings, shown.numeric, rows)


def fit_headline(result: Fit) -> str:
    starts = result.options.starts
    if result.options.max_iter == 0:
        ending = "The given values were scored, not fitted."
    else:
        state = "Converged" if result.converged else "NOT converged"
        ending = (
            f"{state} after {result.iterations} iterations; "
            f"{result.starts_at_best} of {starts} starts reached this value."
        )
    method = " (approximate: em-like, scored with the exact likelihood)" * (
        result.options.method != "em"
    )
    return (
        f"{printable(result.name)}{method} on {result.n_obs:,} values: "
        f"log-likelihood {result.loglik:.2f}, BIC {result.bic:.2f}, AIC {result.aic:.2f}, "
        f"{result.n_params} parameters.\n{ending}"
    )


def fit_views(result: Fit) -> list[View]:
    names = result.model.names
    parameters = result.parameters.rename(columns={"low": "95% low", "high": "95% high"})
    parameters["estimate"] = parameters["estimate"].mask(parameters["note"].eq(UNUSED_MOVE), 0.0)
    matrix = pd.DataFrame(result.model.transition, columns=[f"to {name}" for name in names])
    matrix.insert(0, "from", names)
    when = ", with each driver at its centre" if result.model.drivers else ""
    regimes = result.regimes
    return [
        view(parameters, "Parameters"),
        view(matrix, f"Transition matrix{when}", dict.fromkeys(matrix.columns, ".4f")),
        _with_absent_means(regimes, view(regimes.fillna({"mean": 0.0}), "Regimes")),
    ]


def comparison_view(ranking: pd.DataFrame) -> View:
    approximate = (ranking["method"] != "em").any()
    title = "Models, best BIC first" + " (approximate: em-like)" * int(approximate)
    return view(
        ranking.drop(columns=["method"] + ["degenerate"] * (not ranking["degenerate"].any())), title
    )


def forecast_view(ahead: pd.DataFrame) -> View:
    prices = dict.fromkeys(
        (name for name in ahead.columns if name == "mean" or name.startswith("q")), ".2f"
    )
    return _with_absent_means(ahead, view(ahead.fillna({"mean": 0.0}), "Forecast", prices))


def checks_view(checks: pd.DataFrame) -> View:
    return view(checks[["check", "regime", "p_value", "verdict", "meaning"]], "Diagnostics")


def study_views(rows: pd.DataFrame, summary: pd.DataFrame) -> list[View]:
    ended = {
        "fits": ("converged", "size"),
        "converged": ("converged", "sum"),
        "degenerate": ("degenerate", "sum"),
    }
    ended["share_at_best"] = ("share_at_best", "mean")
    for name in ("iterations", "memory_error", "loglik_error", "seconds"):
        if name in rows:
            ended[f"median_{name}"] = (name, "median")
    outcomes = rows.groupby(SETTING, sort=False).agg(**ended).reset_index()
    return [
        view(outcomes, "How the fits ended", {"median_iterations": ".0f"}),
        view(summary, "Bias and spread"),
    ]


def scores_view(scores: pd.DataFrame) -> View:
    return view(
        scores.drop(
            columns=["dm_naive", "dm_regression"] + ["region"] * int(scores["region"].eq("").all())
        ),
        "Backtest",
    )
