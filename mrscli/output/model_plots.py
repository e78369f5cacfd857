"""Pictures that judge models: the ranking, the residuals and the studies."""

import math

import numpy as np
import pandas as pd

from mrscli.estimation.information import Z_95
from mrscli.estimation.study import SETTING
from mrscli.output.canvas import set_height
from mrscli.output.drawing import Axes, Figure
from mrscli.output.palette import BLUE, GREY, INK, ORANGE, PALE, RED, SKY
from mrscli.prediction.pit import LAGS, autocorrelations

PIT_BINS = 20
_ERRORS = ("memory_error", "loglik_error")
_STUDY_UNITS = {
    "memory_error": "distance",
    "loglik_error": "log-likelihood",
    "loglik": "log-likelihood",
    "seconds": "seconds a fit",
    "share_at_best": "share of starts",
}


def plot_ranking(figure: Figure, ranking: pd.DataFrame) -> None:
    set_height(figure, 1.1 + 0.36 * len(ranking))
    axes = figure.subplots()
    places = np.arange(len(ranking))
    gaps = ranking["delta_bic"].clip(lower=0)  # A degenerate fit may score under the best.
    bars = axes.barh(places, gaps, color=np.where(ranking["degenerate"], PALE, BLUE), height=0.6)
    labels = [
        (f"{gap:+.1f}" if gap else "best") + (" (degenerate)" if degenerate else "")
        for gap, degenerate in zip(ranking["delta_bic"], ranking["degenerate"], strict=True)
    ]
    axes.bar_label(bars, labels, padding=4)
    axes.set_yticks(places, ranking["name"])
    axes.invert_yaxis()
    axes.set(
        xlabel="BIC above the best (lower is better)",
        xlim=(0, 1.2 * gaps.max() or 1),
    )


def plot_residuals(figure: Figure, residuals: pd.DataFrame) -> None:
    from scipy.special import ndtri

    set_height(figure, 6)
    histogram, tails, level, size = figure.subplots(2, 2).flat
    seen = residuals.dropna()
    even = len(seen) / PIT_BINS
    histogram.hist(seen["pit"], np.linspace(0, 1, PIT_BINS + 1), color=BLUE, rwidth=0.9)
    _chance_band(histogram, even, math.sqrt(even * (1 - 1 / PIT_BINS)))
    histogram.set(
        title="PIT: flat if the model is right", xlabel="PIT (probability)", ylabel="days"
    )

    expected = ndtri((np.arange(len(seen)) + 0.5) / len(seen))
    tails.plot(
        expected, np.sort(seen["score"]), ".", color=BLUE, markersize=3, rasterized=len(seen) > 5000
    )
    tails.axline((0, 0), slope=1, color=INK, linewidth=0.8)
    tails.set(
        title="Normal scores: on the line if it is right",
        xlabel="expected (standard deviations)",
        ylabel="observed (standard deviations)",
    )

    scores = residuals["score"].to_numpy()
    for axes, values, title in ((level, scores, "scores"), (size, scores**2, "squared scores")):
        axes.bar(np.arange(1, LAGS + 1), autocorrelations(values, LAGS)[0], color=BLUE, width=0.5)
        _chance_band(axes, 0, len(seen) ** -0.5)
        axes.set(title=f"Autocorrelation of {title}", xlabel="lag in days (dashed: 95% by chance)")
        axes.set_ylabel("correlation")


def _chance_band(axes: Axes, centre: float, sd: float) -> None:
    axes.axhline(centre, color=INK, linewidth=0.8)
    for side in (-1, 1):
        axes.axhline(centre + side * Z_95 * sd, color=ORANGE, linestyle="--", linewidth=1.2)


def plot_study(figure: Figure, rows: pd.DataFrame, truths: dict[str, float]) -> None:
    """A box plot for each parameter and each figure that the study recorded, by setting."""
    varied = [name for name in SETTING if rows[name].nunique() > 1] or ["length"]
    groups = rows.groupby(varied, sort=False)
    recorded = [name for name in (*_ERRORS, "seconds") if name in rows]
    if rows["share_at_best"].min() < 1:
        recorded.append("share_at_best")
    panels = [*truths, *recorded] or ["loglik"]
    across = min(len(panels), 4 if groups.ngroups <= 5 else 2)
    down = math.ceil(len(panels) / across)
    figure.set_figheight(0.4 + 2.3 * down)
    for n, name in enumerate(panels, 1):
        axes = figure.add_subplot(down, across, n)
        logarithmic = name in _ERRORS
        columns = [group[name].dropna() for _, group in groups]
        axes.boxplot(
            [column[column > 0] if logarithmic else column for column in columns],
            tick_labels=["\n".join(map(str, setting)) for setting, _ in groups],
            widths=0.55,
            patch_artist=True,
            boxprops={"facecolor": SKY, "edgecolor": INK},
            medianprops={"color": INK},
            flierprops={"markersize": 3, "markeredgecolor": GREY},
        )
        if name in truths:
            axes.axhline(truths[name], color=RED, linestyle="--", linewidth=1)
        elif logarithmic and (rows[name] > 0).any():
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:.0e}")
            axes.yaxis.set_minor_formatter("")
        axes.set(title=name, ylabel=_STUDY_UNITS.get(name, "estimate"))
    settings = [f"{name} in steps" if name != "method" else name for name in varied]
    figure.supxlabel(f"{', '.join(settings)} (dashed: the true value)", fontsize=10)
