"""From options to each region's intervals and daily figures."""

from collections.abc import Sequence
from pathlib import Path

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import ReadFlags, given, split
from mrscli.cli.shared.outputs import protect_inputs
from mrscli.days import BASE
from mrscli.market.history import History, read_histories, read_history
from mrscli.market.measures.calendars import OwnHolidays, read_holidays
from mrscli.market.measures.definitions import Measure, find_measure
from mrscli.market.options import ReadOptions
from mrscli.market.prices import DailyPrices, daily_prices


def read_region(
    run: Invocation, paths: Sequence[str], region: str | None, flags: ReadFlags
) -> History:
    history = read_history(paths, ReadOptions(region=region, **given(flags)))
    protect_inputs(run, [*paths, *history.files])
    return history


def read_regions(
    run: Invocation, paths: Sequence[str], regions: list[str] | None, flags: ReadFlags
) -> list[History]:
    names = split("--region", regions, str)
    histories = read_histories(paths, ReadOptions(region=names, **given(flags)))
    protect_inputs(run, [*paths, *histories[0].files])
    return histories


def read_markets(
    run: Invocation, paths: Sequence[str], regions: list[str] | None, flags: ReadFlags
) -> list[History]:
    """Read every region asked for, and say what was read."""
    histories = read_regions(run, paths, regions, flags)
    for history in histories:
        measure_region(run, history, find_measure(BASE), None)
    return histories


def open_holidays(run: Invocation, path: Path | None, flags: ReadFlags) -> OwnHolidays | None:
    protect_inputs(run, [path])
    return read_holidays(path, ReadOptions(**given(flags)))


def measure_region(
    run: Invocation, history: History, measure: Measure, holidays: OwnHolidays | None
) -> DailyPrices:
    """Return the daily figures, and say what was read."""
    daily = daily_prices(history, measure, holidays)
    run.note(daily.summary)
    for note in history.notes:
        run.note_once(note)
    for warning in history.warnings:
        run.note_once("warning: ", warning)
    return daily


def announce(run: Invocation, measure: Measure) -> None:
    """Have the tables and the picture name the one measure that a command works on."""
    if measure.name != BASE:
        run.caption = f"Measure: {measure}"
    if not measure.working_days_only:
        run.warn_unused(["holidays"], "on any measure but peak")
