"""The first step: every region's prices, read once."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Any, Self

from mrscli.market.curve import Quote, read_curve
from mrscli.market.files.paths import Source
from mrscli.market.history import History, every_history, tell_of_reading
from mrscli.market.market_file import MarketSettings
from mrscli.market.measures.definitions import Measure
from mrscli.market.measures.own_holidays import OwnHolidays, read_holidays
from mrscli.market.prices import Measured, take_measure
from mrscli.market.strikes import usual_cap
from mrscli.notes import Kind, gathering, note
from mrscli.options.reading import NO_LIMITS, GivenLimits, Holidays, MarketFacts, ReadOptions

if TYPE_CHECKING:
    from mrscli.estimation.result import Fit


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
        return read_curve(source, self.options, [each.region or "" for each in self.histories])

    def measure(
        self,
        measure: Measure,
        *,
        uses_every_price: bool = False,
        only_finished: bool = False,
        unseen_days: int = 0,
    ) -> list[Measured]:
        """Return each region's figure a day, and say which days there are.

        The last `unseen_days` play no part in a strike that is taken from the prices.
        """
        regions = []
        for history in self.histories:
            own = usual_cap(history, unseen_days) if measure.has_open_strike else measure
            measured = take_measure(history, own, self.holidays)
            regions.append(measured.finished() if only_finished else measured)
        for measured in regions:
            measured.tell_of_days(uses_every_price=uses_every_price)
        return regions

    def tell_of_prices(self) -> None:
        """Say what was read, for answers that have no figure a day."""
        for history in self.histories:
            note(take_measure(history).summary(uses_every_price=True), kind=Kind.ROUTINE)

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
