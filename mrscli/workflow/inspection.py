"""Reads prices for the account of the reading, and can save it as a market file."""

import os
from collections.abc import Sequence
from pathlib import Path

from mrscli.errors import DataError, Option, UsageError
from mrscli.files import protect, replacing_together, write_file
from mrscli.market.choices import Choice, recording
from mrscli.market.files.paths import Sources, files_in
from mrscli.market.inspection import Inspection
from mrscli.market.later_choices import holiday_choices, limit_choices
from mrscli.market.market_file import SUFFIXES, MarketSettings, is_market_file, market_settings
from mrscli.market.pinning import check_has_paths, market_file_text
from mrscli.notes import Kind, note, warn
from mrscli.options.reading import MarketOptions
from mrscli.output.targets import FilePath, check_writable
from mrscli.workflow.reading import Reading, read_regions


@replacing_together()
def inspect_prices(
    sources: Sources, options: MarketOptions, market_file: FilePath | None = None
) -> Inspection:
    settings = market_settings(sources, options)
    if isinstance(settings.options.holidays, str | os.PathLike):  # Reading may stop before them.
        protect(Path(settings.options.holidays))
    if market_file is not None:
        _check_target(Path(market_file), settings)
    with recording() as choices:
        try:
            reading = read_regions(settings)
            reading.tell_of_prices()
        except DataError as error:
            if not choices and not error.options:
                raise  # Nothing was found, and no option would help.
            warn("the prices cannot be read yet: ", error.message)
            # The reading stopped before it knew which files are prices, so any of them may be.
            protect(*files_in(settings.sources))
            inspection, histories = Inspection(choices, error), []
        else:
            inspection, histories = inspection_of(reading, choices), list(reading.histories)
    if market_file is not None:
        text = market_file_text(inspection, settings, histories, Path(market_file).parent)
        write_file(Path(market_file), [text.encode()])
        note(f"Wrote {market_file}.", kind=Kind.ROUTINE)
    return inspection


def inspection_of(reading: Reading, choices: Sequence[Choice]) -> Inspection:
    limits = limit_choices(reading.histories)
    holidays = holiday_choices(reading.histories, reading.holidays)
    return Inspection([*choices, *limits, *holidays])


def _check_target(path: Path, settings: MarketSettings) -> None:
    if not is_market_file(path):
        raise UsageError(Option("market_file"), f" must end with {' or '.join(SUFFIXES)}")
    check_writable([path])
    check_has_paths(settings.sources)
