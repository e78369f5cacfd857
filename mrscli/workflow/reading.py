"""What every method starts from: the prices, read once, with their measure and seasonal part."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import pandas as pd

from mrscli.errors import DataError, Option, UsageError
from mrscli.files import (
    FilePath,
    check_writable,
    protect,
    replacing_together,
    write_file,
)
from mrscli.market.calendars import OwnHolidays, read_holidays
from mrscli.market.contracts import Quote
from mrscli.market.history import History, check_one_region, every_history, tell_of_reading
from mrscli.market.inspection import (
    Inspection,
    check_has_paths,
    holiday_choices,
    limit_choices,
    market_file_text,
)
from mrscli.market.market_file import SUFFIXES, MarketSettings, is_market_file, market_settings
from mrscli.market.measures import Measure, find_measure
from mrscli.market.price_series import (
    Measured,
    interval_table,
    take_measure,
    tell_of_prices,
    usual_cap,
)
from mrscli.notes import Kind, Note, gathering, listening, note, pass_on, warn
from mrscli.options.keywords import PythonOnly, takes
from mrscli.options.modelling import ADAPTIVE, WAVELET, Preparing, TrendOptions
from mrscli.options.questions import OneSeries
from mrscli.options.reading import (
    MEASURES,
    NO_LIMITS,
    Calendar,
    GivenLimits,
    Holidays,
    MarketFacts,
    MarketOptions,
    OneRegion,
    ReadOptions,
)
from mrscli.reading.choices import Choice, recording
from mrscli.reading.clock import shown_day
from mrscli.reading.files import Source, Sources, files_in
from mrscli.seasonal.trend import Seasonal, for_models, give_same_parts
from mrscli.series import BASE
from mrscli.step import BUSINESS_DAILY, BY_ROW, Step, find_interval, find_step

if TYPE_CHECKING:
    from mrscli.estimation.result import Fit
    from mrscli.model.model import Model


@dataclass(frozen=True, eq=False)
class Reading:
    """The regions that were read, and how."""

    histories: Sequence[History]
    sources: list[str]
    options: ReadOptions
    holidays: OwnHolidays | None = None
    holidays_source: str | None = None
    given_limits: GivenLimits = NO_LIMITS  # As options, which outrank a saved fit or a market file.

    def label(self, history: History) -> str | None:
        """Return the name for a region's notes and pictures. A lone region needs none."""
        return history.label if len(self.histories) > 1 else None

    def with_facts(self, facts: MarketFacts) -> Self:
        """Replace those of the market's holidays and limits that are given."""
        return self.with_holidays(facts.holidays).with_limits(facts.limits)

    def with_limits(self, limits: GivenLimits) -> Self:
        if limits == NO_LIMITS:
            return self
        histories = [
            replace(history, limits=history.limits.replaced_by(*limits))
            for history in self.histories
        ]
        return replace(
            self, histories=histories, given_limits=self.given_limits.replaced_by(*limits)
        )

    def with_limits_of(self, saved: "Fit | None") -> Self:
        return self.with_limits(saved.limits.replaced_by(*self.given_limits)) if saved else self

    def with_holidays(self, holidays: Holidays | None) -> Self:
        if holidays is None:
            return self
        source = os.fspath(holidays) if isinstance(holidays, str | os.PathLike) else "a list"
        regions = [history.region for history in self.histories]
        own = read_holidays(holidays, self.options, regions)
        return replace(self, holidays=own, holidays_source=source)

    def curve(self, source: Source | None) -> list[Quote]:
        """Return a curve's quotes for these regions."""
        if source is None:
            return []
        from mrscli.market.curves.curve import read_curve

        regions = [each.region or "" for each in self.histories]
        return read_curve(source, self.options, regions, self.last_day("a curve"))

    def last_day(self, purpose: str) -> pd.Timestamp:
        """Return the day of the newest price. The `purpose` is refused if prices have no dates."""
        last = max(each.intervals(purpose).day[-1] for each in self.histories)
        return pd.Timestamp(shown_day(last))

    def measure(
        self,
        measure: Measure,
        interval: Step | None = None,
        *,
        uses_every_price: bool = False,
        unseen_days: int = 0,
    ) -> list[Measured]:
        """Return each region's series, and say which steps there are.

        The last `unseen_days` play no part in a strike that is taken from the prices.
        """
        regions = []
        for history in self.histories:
            own = usual_cap(history, unseen_days) if measure.has_open_strike else measure
            regions.append(take_measure(history, own, self.holidays, interval))
        for measured in regions:
            measured.tell_of_days(uses_every_price=uses_every_price)
        return regions

    def check_days(self, needed_by: str) -> None:
        for history in self.histories:
            history.check_days(needed_by)

    def tell_of_prices(self) -> None:
        """Say what was read, for answers that have no figure a day."""
        for history in self.histories:
            tell_of_prices(history)

    def stored_options(self) -> dict[str, Any]:
        """Return the reading options that were given, as a fit file holds them."""
        options = replace(self.options, region=None).given_of(ReadOptions)
        if isinstance(self.options.where, Mapping):
            options["where"] = self.options.conditions
        return {
            name: value.isoformat() if isinstance(value, date) else value
            for name, value in options.items()
        }


def read_regions(settings: MarketSettings) -> Reading:
    histories = every_history(settings)
    with gathering():  # The regions share their files, and so most of their notes.
        for history in histories:
            tell_of_reading(history)
    reading = Reading(histories, settings.names, settings.options)
    return reading.with_holidays(settings.options.holidays)


@dataclass(frozen=True, kw_only=True)
class PriceOptions(Calendar, OneRegion):
    measure: Annotated[str, PythonOnly(f"The figure for each day: {MEASURES}.")] = BASE
    interval: Annotated[
        str | None, PythonOnly("Make each step an interval, such as 30min, or each `row` a step.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class InspectOptions(MarketOptions):
    market_file: Annotated[
        FilePath | None, PythonOnly("A .yaml file for the choices. It can stand for the sources.")
    ] = None


@takes(PriceOptions)
def load_prices(sources: Sources, options: PriceOptions) -> pd.Series:
    """Read one region's prices, and return one figure a day, or for each other step.

    Args:
        sources: As in `read`.

    Returns:
        The Series `price`, with NaN on a day that has under 90% of its window covered.

    Example:
        >>> len(mrscli.load_prices("data/sample", start="2019-07", measure="evening"))
        184
    """
    measure = find_measure(options.measure)
    interval = None if options.interval is None else find_interval(options.interval)
    (measured,) = _read_one_region(sources, options).measure(measure, interval)
    return measured.prices


@takes(OneRegion)
def load_intervals(sources: Sources, options: OneRegion) -> pd.DataFrame:
    """Read one region's prices, and return every interval.

    Args:
        sources: As in `read`.

    Returns:
        A row an interval, in order, indexed by its `start`: `end`, `price`, `demand`, `region`,
        the `date` that it counts in, and the `clock_hour` at which it starts there. Times carry
        their zone wherever the files make it known.

    Example:
        >>> intervals = mrscli.load_intervals("data/sample")
        >>> print(intervals.index[0])
        2018-01-01 00:00:00+10:00
    """
    (history,) = _read_one_region(sources, options).histories
    if history.demand_error:
        warn(history.demand_error.message, ". That file's demand is left blank")
    return interval_table(history)


@takes(InspectOptions)
def inspect(sources: Sources, options: InspectOptions) -> pd.DataFrame:
    """Show each choice that the reader makes, even of files that it cannot read to the end.

    Args:
        sources: As in `read`.

    Returns:
        A row a choice: `choice`, `value` and `reason`. If the reading stopped, the last row has
        the value "open" and says what is needed, and there is a warning.

    Example:
        >>> mrscli.inspect("data/sample").set_index("choice").loc["price column", "value"]
        'RRP'
    """
    return inspect_prices(sources, options, options.market_file).table()


def _read_one_region(sources: Sources, options: OneRegion) -> Reading:
    reading = read_regions(market_settings(sources, options))
    check_one_region([history.region for history in reading.histories])
    return reading


@replacing_together()
def inspect_prices(
    sources: Sources, options: MarketOptions, market_file: FilePath | None = None
) -> Inspection:
    from mrscli.market.other_files import inspect_other_files

    settings = market_settings(sources, options)
    if isinstance(settings.options.holidays, str | os.PathLike):  # Reading may stop before them.
        protect(Path(settings.options.holidays))
    if market_file is not None:
        _check_target(Path(market_file), settings)
    notes: list[Note] = []
    failure = None
    histories: Sequence[History] = []
    with recording() as choices, listening(notes.append):
        try:
            reading = read_regions(settings)
            for history in reading.histories:
                take_measure(history)  # Most commands need a whole day.
            reading.tell_of_prices()
            histories = reading.histories
        except DataError as error:
            failure = error
    if market_file is None and (other := inspect_other_files(settings, histories)):
        return other
    pass_on(notes)
    if failure is None:
        inspection = inspection_of(reading, choices)
    elif not choices and not failure.options:
        raise failure  # Nothing was found, and no option would help.
    else:
        warn("the prices cannot be read yet: ", failure.message)
        # The reading stopped before it knew which files are prices, so any of them may be.
        protect(*files_in(settings.sources))
        inspection = Inspection(choices, failure)
    if market_file is not None:
        text = market_file_text(inspection, settings, histories, Path(market_file).parent)
        write_file(Path(market_file), [text.encode()])
        note(f"Wrote {market_file}.", kind=Kind.NOTABLE)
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


def choose_measure(
    name: str | None, saved: "Fit | None", models: Sequence["Model"] = ()
) -> Measure:
    """Return the measure that is named, or else that of the saved fit or of the models."""
    if saved and saved.measure:
        if name is not None and find_measure(name).name != saved.measure:
            problem = f" brings its own measure, {saved.measure}; leave out "
            raise UsageError(Option("fit"), problem, Option("measure"), ", or fit again")
        return find_measure(saved.measure)
    if name is None and models:
        from mrscli.model.model import common_measure

        return common_measure(models)
    return find_measure(BASE if name is None else name)


def choose_interval(options: Preparing, saved: "Fit | None") -> Step | None:
    """Return the interval that is named, or else the saved fit's, if the method takes any."""
    if not isinstance(options, OneSeries):
        return None
    if options.interval is not None:
        return find_interval(options.interval)
    step = find_step(saved.step if saved else None)
    if step == BUSINESS_DAILY:
        return BY_ROW
    return step if step.is_interval else None


def given_seasonal(options: Preparing, defaults: Seasonal | None = None) -> Seasonal:
    seasonal = options.seasonal or defaults or Seasonal()
    if options.no_seasonal:
        seasonal = replace(seasonal, enabled=False)
    return replace(seasonal, **options.given_of(TrendOptions))


def seasonal_asked_for(options: Preparing, saved: "Fit | None" = None) -> bool:
    """Say if the user or a saved fit says anything of the seasonal part, even that it is off."""
    if saved and saved.seasonal:
        return True
    return bool(options.seasonal or options.no_seasonal or options.given_of(TrendOptions))


def choose_seasonal(
    options: Preparing, saved: "Fit | None", models: Sequence["Model"] = ()
) -> Seasonal:
    """Return the one seasonal part that a saved fit, or else all the models, will have."""
    if saved is None and any(model.has_zeros for model in models):
        return replace(given_seasonal(options), enabled=False, trend=None)
    interval = choose_interval(options, saved)
    if saved is None and interval and interval.is_interval:
        return _with_profile(given_seasonal(options))
    if saved is None:
        return for_models(given_seasonal(options), {model.name: model.trend for model in models})
    seasonal = given_seasonal(options, saved.seasonal).for_model(saved.model.trend)
    is_as_saved = saved.seasonal is None or give_same_parts(seasonal, saved.seasonal)
    if not is_as_saved or seasonal.trend != saved.model.trend:
        problem = " brings its own seasonal settings, which differ from these; leave these out"
        raise UsageError(Option("fit"), problem)
    return seasonal


def _with_profile(seasonal: Seasonal) -> Seasonal:
    if seasonal.enabled and seasonal.trend == WAVELET:
        raise UsageError(
            "intervals have a profile of the day as their trend, and not a wavelet; leave out ",
            Option("trend"),
            " or ",
            Option("interval"),
        )
    return seasonal.for_model(ADAPTIVE)
