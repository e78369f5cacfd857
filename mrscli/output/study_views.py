"""A study's outcomes, for people."""

import pandas as pd

from mrscli.estimation.study import SETTING
from mrscli.output.rounding import View, view


def study_views(rows: pd.DataFrame, summary: pd.DataFrame) -> list[View]:
    ended = {
        "fits": ("converged", "size"),
        "converged": ("converged", "sum"),
        "degenerate": ("degenerate", "sum"),
        "share_at_best": ("share_at_best", "mean"),
    }
    for name in ("iterations", "memory_error", "loglik_error", "seconds"):
        if name in rows:
            ended[f"median_{name}"] = (name, "median")
    outcomes = rows.groupby(SETTING, sort=False).agg(**ended).reset_index()
    return [
        view(outcomes, "How the fits ended", {"median_iterations": ".0f"}),
        view(summary, "Bias and spread"),
    ]
