"""Gathering every region's figures, and leaving out the sections that its input cannot support."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from mrscli.errors import MrsError, printable
from mrscli.estimation.reuse import is_fit_of
from mrscli.market.aemo.regions import is_in_market
from mrscli.notes import about
from mrscli.output.report.figures import Figures
from mrscli.output.report.page import render_page
from mrscli.prediction.diagnostics import diagnose
from mrscli.prediction.forecast import crisis_warning, tell_of_forecast
from mrscli.workflow.backtests.record import track_record
from mrscli.workflow.fitted import Fitted
from mrscli.workflow.report.contracts import (
    Region,
    missing_time_in,
    present_outlook,
    recent_quarters,
    unfinished_day,
)
from mrscli.workflow.report.regimes import own_regimes, scarcity_regimes


def make_report(
    regions: Sequence[Region], horizon: int, seed: int, title: str, command: str | None
) -> str:
    figures = []
    for region in regions:
        with about(region.fitted.label):
            figures.append(_figures(region, horizon, seed))
    return render_page(_with_outlooks(regions, figures, seed), horizon, title, command)


def _figures(region: Region, horizon: int, seed: int) -> Figures:
    fitted = region.fitted
    parts, covariates = fitted.parts, fitted.covariates
    result = min(fitted.scored, key=lambda each: each.degenerate)
    intervals = fitted.intervals()
    tell_of_forecast(parts, result.model, covariates)

    left_out: dict[str, str] = {}
    scarcity = record = quarters = unfinished = None
    missing_time = []
    with _section("scarcity", left_out):
        scarcity = scarcity_regimes(fitted, result, intervals, horizon)
    with _section("record", left_out):
        record = track_record(fitted.prepared, result.spec)
    with _section("quarters", left_out):
        missing_time = missing_time_in(region.history)
        quarters = recent_quarters(region, result, scarcity)
        unfinished = unfinished_day(region.history)
    return Figures(
        name=printable(region.name),
        unit=_unit(fitted),
        notes=region.notes,
        missing_time=missing_time,
        unfinished=unfinished,
        parts=parts,
        intervals=intervals,
        ranked=fitted.scored,
        fit=fitted.with_errors(result),
        is_own_data=is_fit_of(result, parts.residual),
        own=own_regimes(fitted, result, intervals, horizon),
        crisis=crisis_warning(parts, result.model, covariates),
        scarcity=scarcity,
        diagnosis=diagnose(parts, result, covariates, seed),
        record=record,
        quarters=quarters,
        outlook=None,
        left_out=left_out,
    )


@contextmanager
def _section(name: str, left_out: dict[str, str]) -> Iterator[None]:
    """If the input cannot support a section, keep the cause and go on."""
    try:
        yield
    except MrsError as error:
        left_out[name] = printable(str(error).partition(";")[0])


def _unit(fitted: Fitted) -> str:
    """Only AEMO's files say what their prices are in."""
    is_of_nem = fitted.history is not None and fitted.history.is_of_nem
    return "$/MWh" if is_of_nem or is_in_market(fitted.region) else ""


def _with_outlooks(
    regions: Sequence[Region], figures: Sequence[Figures], seed: int
) -> list[Figures]:
    """Draw the regions together, as `outlook` does. If that cannot be done, draw each alone."""
    left_out = dict(figures[0].left_out)
    with _section("outlook", left_out):
        table = present_outlook(regions, seed)
        rows = len(table) // len(regions)
        return [
            replace(own, outlook=table.iloc[n * rows : (n + 1) * rows])
            for n, own in enumerate(figures)
        ]
    if len(regions) == 1:
        return [replace(figures[0], left_out=left_out)]
    pairs = zip(regions, figures, strict=True)
    return [_with_outlooks([region], [own], seed)[0] for region, own in pairs]
