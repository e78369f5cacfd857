"""The few sentences that a report leads with."""

import pandas as pd

from mrscli.estimation.result import Fit
from mrscli.model.observations import name_step
from mrscli.prediction.classification import count_regimes

CLEAR_BIC_GAP = 10


def findings(
    fits: list[Fit],
    chosen: Fit,
    days: pd.DataFrame,
    runs: pd.DataFrame,
    checks: pd.DataFrame,
    ahead: pd.DataFrame,
) -> list[str]:
    sentences = [
        _choice(fits, chosen),
        _shares(days),
        _largest(runs),
        _verdict(checks),
        _next_day(ahead),
    ]
    return [sentence for sentence in sentences if sentence]


def _choice(fits: list[Fit], chosen: Fit) -> str:
    rivals = [result for result in fits if result is not chosen and not result.degenerate]
    if not rivals:
        return f"This report describes the model {chosen.name}."
    gap = rivals[0].bic - chosen.bic
    margin = "a clear lead" if gap > CLEAR_BIC_GAP else "too little to be sure"
    return (
        f"Of {len(fits)} models, {chosen.name} explains these prices best: "
        f"its BIC is {gap:.1f} below that of {rivals[0].name}, {margin}."
    )


def _shares(days: pd.DataFrame) -> str:
    counts = count_regimes(days)
    listed = [f"{count:,} {name} ({count / counts.sum():.0%})" for name, count in counts.items()]
    return f"It classes the {counts.sum():,} days as {_and(listed)}."


def _largest(runs: pd.DataFrame) -> str:
    if runs.empty:
        return ""
    run = runs.iloc[0]
    start = name_step(pd.Index(runs["start"]), 0)
    lasted = "1 day" if run["length"] == 1 else f"{run['length']} days"
    return (
        f"The largest episode was {lasted} of {run['regime']} from {start}, "
        f"with a peak of {run['peak']:,.2f}."
    )


def _verdict(checks: pd.DataFrame) -> str:
    tests = checks[checks["verdict"] != "note"]
    failed = checks[checks["verdict"] == "fail"]
    if failed.empty:
        return f"The model passes all {len(tests)} checks of its assumptions."
    return (
        f"The model fails {len(failed)} of {len(tests)} checks of its assumptions "
        f"({_and(list(dict.fromkeys(failed['check'])))}), so treat its intervals with care."
    )


def _next_day(ahead: pd.DataFrame) -> str:
    if ahead.empty:
        return ""
    day = ahead.iloc[0]
    chances = [f"{name[2:]} {day[name]:.0%}" for name in ahead.columns if name.startswith("p_")]
    return (
        f"For {name_step(ahead.index, 0)} the median forecast is {day['q50']:,.2f}, "
        f"with a 90% band of {day['q05']:,.2f} to {day['q95']:,.2f}; "
        f"the chances are {_and(chances)}."
    )


def _and(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
