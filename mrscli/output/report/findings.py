"""What the report says of the model and the data, for those who want it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mrscli.errors import printable
from mrscli.estimation.result import Fit
from mrscli.model.observations import name_step
from mrscli.output.report.figures import MOST_LISTED, Figures
from mrscli.output.report.wording import joined, money, with_headings
from mrscli.output.rounding import View, view
from mrscli.prediction.classification import count_regimes
from mrscli.prediction.episodes import find_runs
from mrscli.seasonal.parts import Parts

CLEAR_BIC_GAP = 10


def model_sentences(figures: Figures) -> list[str]:
    sentences = [
        _choice(figures.ranked, figures.fit),
        _shares(figures.own.days),
        _verdict(figures.diagnosis.checks),
    ]
    return [printable(sentence) for sentence in sentences]


def _choice(fits: Sequence[Fit], chosen: Fit) -> str:
    rivals = [result for result in fits if not result.degenerate][1:]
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
    return f"It classes the {counts.sum():,} days as {joined(listed)}."


def episode_sentence(runs: pd.DataFrame, unit: str) -> str:
    if runs.empty:
        return ""
    run = runs.iloc[0]
    start = name_step(pd.Index(runs["start"]), 0)
    lasted = "1 day" if run["length"] == 1 else f"{run['length']} days"
    return (
        f"The largest episode was {lasted} of {printable(run['regime'])} from {start}, "
        f"with a peak of {money(run['peak'], unit)}."
    )


def _verdict(checks: pd.DataFrame) -> str:
    tests = checks[checks["verdict"] != "note"]
    failed = checks[checks["verdict"] == "fail"]
    if failed.empty:
        return f"The model passes all {len(tests)} checks of its assumptions."
    return (
        f"The model fails {len(failed)} of {len(tests)} checks of its assumptions "
        f"({joined(list(dict.fromkeys(failed['check'])))}), so treat its intervals with care."
    )


def overview_view(parts: Parts) -> View:
    prices = parts.table["price"]
    counts = {"days": len(prices), "missing": int(_is_missing(parts).sum())}
    sizes = {
        "lowest": prices.min(),
        "median": prices.median(),
        "mean": prices.mean(),
        "highest": prices.max(),
    }
    return with_headings(pd.DataFrame([counts | sizes]), {})


def gaps_view(parts: Parts) -> View:
    absent = _is_missing(parts).to_numpy()
    days = parts.index
    starts, lengths = find_runs(absent.astype(np.int64))
    gaps = pd.DataFrame({"from": days[starts], "to": days[starts + lengths - 1], "days": lengths})
    return view(gaps[absent[starts]].nlargest(MOST_LISTED, "days"))


def _is_missing(parts: Parts) -> pd.Series:
    return parts.table["price"].isna() & parts.daily.has_figure(parts.index)
