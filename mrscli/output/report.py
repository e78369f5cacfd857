"""One self-contained HTML page on a set of prices and the models fitted to them."""

import base64
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mrscli import __version__
from mrscli.days import has_measure, measure_of
from mrscli.errors import UsageError, printable
from mrscli.estimation.comparison import rank
from mrscli.estimation.intervals import with_intervals
from mrscli.estimation.result import Fit
from mrscli.estimation.reuse import is_fit_of
from mrscli.market.measures.definitions import find_measure
from mrscli.model.covariates import observe
from mrscli.model.observations import name_step
from mrscli.output import views
from mrscli.output.findings import findings
from mrscli.output.rounding import view
from mrscli.prediction.classification import classify, episodes, find_runs
from mrscli.prediction.forecast import forecast, forecast_notes
from mrscli.prediction.inputs import Parts, check_inputs

MOST_LISTED = 10


def report(
    parts: Parts,
    fits: Fit | Sequence[Fit],
    *,
    horizon: int = 7,
    covariates: pd.DataFrame | None = None,
    title: str = "Price regimes",
    notes: Sequence[str] = (),
    command: str | None = None,
    intervals: pd.DataFrame | None = None,
) -> str:
    """Make one self-contained web page that ranks fits and describes the best.

    Args:
        parts: The table from `deseasonalise`, or a Series that has no seasonal part.
        fits: One `Fit` or several. The best BIC is described, unless it is degenerate.
        horizon: The days to forecast.
        covariates: A column for each covariate that the models name.
        title: The page's heading.
        notes: Sentences on where the prices came from.
        command: A command line that makes the page again.
        intervals: The table from `load_intervals`, to show what happened within the days.

    Returns:
        The page's HTML.

    Example:
        >>> mrscli.report(parts, result, title="South Australia")[:15]
        '<!doctype html>'
    """
    import jinja2

    from mrscli.output import day_plots, model_plots, price_plots
    from mrscli.prediction.diagnostics import diagnose

    ranked = sorted([fits] if isinstance(fits, Fit) else fits, key=lambda result: result.bic)
    if not ranked:
        raise UsageError("a report needs at least one fit")
    chosen = min(ranked, key=lambda result: result.degenerate)
    parts, model = check_inputs(parts, chosen)
    own_data = is_fit_of(chosen, parts["residual"])
    # Some fit files lack the covariates' means, on which the regimes' means rest.
    means = observe(parts["residual"], model, covariates).covariate_means
    with_errors = replace(chosen, data={"covariate_means": means, **chosen.data})
    if own_data and not chosen.uncertainty:
        with_errors = with_intervals(with_errors, parts["residual"], covariates=covariates)

    days = classify(parts, model, covariates=covariates)
    runs = _largest_episodes(parts, episodes(days, model, intervals=intervals))
    if intervals is not None:  # With their offsets, the times would make the table too wide.
        runs = runs.assign(max_time=runs["max_time"].dt.tz_localize(None))
    diagnosis = diagnose(parts, model, seed=chosen.options.seed, covariates=covariates)
    ahead = forecast(parts, chosen, horizon, covariates=covariates)
    pictures = {
        "parts": partial(price_plots.plot_parts, parts=parts),
        "regimes": partial(price_plots.plot_regimes, parts=parts, days=days, model=model),
        "residuals": partial(model_plots.plot_residuals, residuals=diagnosis.residuals),
        "forecast": partial(price_plots.plot_forecast, parts=parts, ahead=ahead),
    }
    if intervals is not None:
        pictures["days"] = partial(
            day_plots.plot_day_map, intervals=intervals, days=days, model=model
        )
    measure = find_measure(measure_of(parts))
    is_missing = parts["price"].isna() & has_measure(parts, parts.index)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))
    return template.render(
        title=printable(title),
        span=f"{name_step(parts.index, 0)} to {name_step(parts.index, -1)}",
        measure=measure,
        findings=findings(ranked, chosen, days, runs, diagnosis.checks, ahead),
        fit=chosen,
        own_data=own_data,
        notes=[printable(note) for note in notes],
        overview=view(
            _overview(parts["price"], is_missing),
            formats=dict.fromkeys(("lowest", "median", "mean", "highest"), ".2f"),
        ),
        gaps=view(_gaps(is_missing)),
        has_seasonal=bool(parts["trend"].any()),
        ranking=views.comparison_view(rank(ranked)),
        headline=views.fit_headline(chosen),
        parameters=views.fit_views(with_errors),
        episodes=view(runs),
        checks=views.checks_view(diagnosis.checks),
        forecast_notes=forecast_notes(parts, ahead, model),
        forecast=views.forecast_view(ahead.reset_index()),
        pictures={name: _embed(picture) for name, picture in pictures.items()},
        command=command and printable(command),
        version=__version__,
    )


def _embed(picture: partial[None]) -> dict[str, str]:
    """Draw a picture twice: a wide one shrunk to a phone would be unreadable."""
    from mrscli.output.canvas import NARROW, WIDE, render

    drawn = {"wide": render(picture, "png", WIDE), "narrow": render(picture, "png", NARROW)}
    return {
        size: "data:image/png;base64," + base64.b64encode(png).decode()
        for size, png in drawn.items()
    }


def _overview(prices: pd.Series, is_missing: pd.Series) -> pd.DataFrame:
    counts = {"days": len(prices), "missing": int(is_missing.sum())}
    sizes = {
        "lowest": prices.min(),
        "median": prices.median(),
        "mean": prices.mean(),
        "highest": prices.max(),
    }
    return pd.DataFrame([counts | sizes])


def _gaps(is_missing: pd.Series) -> pd.DataFrame:
    absent = is_missing.to_numpy()
    days = is_missing.index
    starts, lengths = find_runs(absent.astype(np.int64))
    gaps = pd.DataFrame({"from": days[starts], "to": days[starts + lengths - 1], "days": lengths})
    return gaps[absent[starts]].nlargest(MOST_LISTED, "days")


def _largest_episodes(parts: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Order by the run's total distance from the usual price: what a flat load would feel."""
    distances = parts["price"] - parts["trend"] - parts["weekday"]
    total = distances.fillna(0.0).cumsum()
    before = total.shift(fill_value=0.0)
    sizes = total.loc[runs["end"]].to_numpy() - before.loc[runs["start"]].to_numpy()
    return runs.iloc[np.argsort(-np.abs(sizes), kind="stable")[:MOST_LISTED]]
