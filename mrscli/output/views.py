"""The tables in which people read fits, forecasts, checks and scores."""

import numpy as np
import pandas as pd

from mrscli.estimation.information import UNUSED_MOVE
from mrscli.estimation.result import Fit
from mrscli.market.problems import listed
from mrscli.output.rounding import View, view, without_blank_region


def _with_absent_means(table: pd.DataFrame, shown: View) -> View:
    """Say so where a mean does not exist, in place of a blank."""
    at = shown.headings.index("mean")
    rows = [
        row if ok else (*row[:at], "does not exist", *row[at + 1 :])
        for row, ok in zip(shown.rows, np.isfinite(table["mean"]), strict=True)
    ]
    return View(shown.title, shown.headings, shown.numeric, rows)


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
    caveat = "" if ranking["method"].eq("em").all() else " (approximate: em-like)"
    hidden = ["method"] if ranking["degenerate"].any() else ["method", "degenerate"]
    return view(ranking.drop(columns=hidden), f"Models, best BIC first{caveat}")


def with_short_inputs(ahead: pd.DataFrame) -> pd.DataFrame:
    """Cut long lists of inputs, which would push a table off the screen. Files keep them whole."""
    if "inputs" not in ahead:
        return ahead
    return ahead.assign(inputs=[listed(names.split(", "), 2) for names in ahead["inputs"]])


def forecast_view(ahead: pd.DataFrame) -> View:
    ahead = with_short_inputs(ahead)
    prices = dict.fromkeys(
        (name for name in ahead.columns if name == "mean" or name.startswith("q")), ".2f"
    )
    return _with_absent_means(ahead, view(ahead.fillna({"mean": 0.0}), "Forecast", prices))


def status_view(table: pd.DataFrame) -> View:
    return view(without_blank_region(table), "Status")


def checks_view(checks: pd.DataFrame) -> View:
    return view(checks[["check", "regime", "p_value", "verdict", "meaning"]], "Diagnostics")


def scores_view(scores: pd.DataFrame) -> View:
    hidden = ["dm_naive", "dm_regression", "dm_exponential"]
    return view(without_blank_region(scores).drop(columns=hidden, errors="ignore"), "Backtest")
