"""Gathering every region's figures, and leaving out the sections that its input cannot support."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from mrscli.errors import MrsError, printable
from mrscli.estimation.reuse import is_fit_of
from mrscli.market.aemo.regions import is_in_market
from mrscli.market.history import NEM_UNIT
from mrscli.notes import about
from mrscli.output.report.figures import BookFigures, Figures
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
    regions: Sequence[Region],
    horizon: int,
    seed: int,
    title: str,
    command: str | None,
    book: BookFigures | None = None,
) -> str:
    figures = []
    for region in regions:
        with about(region.fitted.label):
            figures.append(_figures(region, horizon, seed))
    return render_page(figures, horizon, title, command, book)


def _figures(region: Region, horizon: int, seed: int) -> Figures:
    fitted = region.fitted
    parts, covariates = fitted.parts, fitted.covariates
    result = min(fitted.scored, key=lambda each: each.degenerate)
    intervals = fitted.intervals()
    tell_of_forecast(parts, result.model, covariates)

    left_out: dict[str, str] = {}
    scarcity = record = quarters = unfinished = outlook = None
    missing_time = []
    with section("scarcity", left_out):
        scarcity = scarcity_regimes(fitted, result, intervals, horizon)
    with section("record", left_out):
        record = track_record(fitted.prepared, result.spec)
    with section("quarters", left_out):
        missing_time = missing_time_in(region.history)
        quarters = recent_quarters(region, result, scarcity)
        unfinished = unfinished_day(region.history)
    # A fault in the user's own quotes is an error, and no reason to leave their outlook out.
    with nullcontext() if region.curve else section("outlook", left_out):
        outlook = present_outlook(region, seed)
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
        outlook=outlook,
        left_out=left_out,
    )


@contextmanager
def section(name: str, left_out: dict[str, str]) -> Iterator[None]:
    """If the input cannot support a section, keep the cause and go on."""
    try:
        yield
    except MrsError as error:
        left_out[name] = printable(str(error).partition(";")[0])


def _unit(fitted: Fitted) -> str:
    if fitted.history is not None and fitted.history.unit:
        return fitted.history.unit
    return NEM_UNIT if is_in_market(fitted.region) else ""
