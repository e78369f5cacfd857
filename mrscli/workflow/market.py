"""Prices that are read once, and the questions that are put to them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from mrscli.files import InputFile, protected, replacing_together
from mrscli.market.choices import Choice, recording
from mrscli.market.files.paths import Source, Sources
from mrscli.market.market_file import market_settings
from mrscli.market.measures.definitions import find_measures
from mrscli.market.measures.periods import find_period_kind
from mrscli.market.options import Holidays, ReadOptions, Where
from mrscli.market.settlement import Terms
from mrscli.notes import Note, concerning, gathering
from mrscli.output.tables import write_table
from mrscli.output.targets import FilePath, PlotTarget, check_targets
from mrscli.workflow.keywords import (
    FitKeywords,
    Keywords,
    PrepareKeywords,
    check_names,
    check_usage,
    given,
    one_or_more,
)
from mrscli.workflow.methods.prepare import prepare_regions
from mrscli.workflow.methods.settle import settle_regions
from mrscli.workflow.reading import Reading, read_regions, warn_of_unused_holidays
from mrscli.workflow.results import find_regions, one_answer

if TYPE_CHECKING:
    from mrscli.books.book_file import Book
    from mrscli.estimation.result import Fit
    from mrscli.estimation.tasks import Workers
    from mrscli.model.catalogue import ModelLike
    from mrscli.outlooks.paths import OutlookPaths
    from mrscli.outlooks.request import Request
    from mrscli.output.summaries import Summary
    from mrscli.workflow.analysis import Analysis
    from mrscli.workflow.recipe import Models


def read(
    sources: Sources,
    *,
    region: str | Sequence[str] | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    column: str | None = None,
    time_column: str | None = None,
    timezone: str | None = None,
    stamps: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    max_age: float | None = None,
    where: Where | None = None,
    holidays: Holidays | None = None,
    demand_column: str | None = None,
) -> "Market":
    """Read every region's prices, once, for all the questions that follow.

    Args:
        sources: A file, folder, archive or market file, "-" for standard input, a DataFrame,
            Series or array of prices, or a list of them.
        region: One or more to keep. By default, all that the sources hold.
        start, end: The first and last day, month or year to keep.
        column: The name or number of the column of prices.
        time_column: That of the times, or several with commas between.
        timezone: The zone in which days are counted, such as "Europe/Berlin".
        stamps: Whether a time marks the "start" or the "end" of its row.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        decimal: "point" or "comma", for numbers such as 1,234.
        encoding: For text that is neither Unicode nor Windows-1252.
        sheet: The title or number of a workbook's sheet.
        max_age: Fail if the newest price is older than this many days.
        where: Keep only the rows with these values, such as `{"LMP_TYPE": "LMP"}`.
        holidays: A file or a list of dates, in place of the calendar that "peak" uses.
        demand_column: The name or number of the column of demand.

    Returns:
        The market.

    Example:
        >>> mrscli.read("data/sample", start="2019").regions
        ['SIM1']
    """
    options = ReadOptions(
        region=region,
        start=start,
        end=end,
        column=column,
        time_column=time_column,
        timezone=timezone,
        stamps=stamps,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        max_age=max_age,
        where=where,
        demand_column=demand_column,
    )
    with gathering() as notes, recording() as choices, replacing_together():
        reading = read_regions(market_settings(sources, options, holidays))
        return Market(reading, tuple(notes), tuple(choices), protected())


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """The prices of one or more regions, from `read`. `market["SA1"]` is the market of one.

    Each method has its command's name and options, and returns the table that the command writes.
    A `plot` is the name of a .png, .svg or .pdf file, or a matplotlib `Figure` to draw on.

    The methods that prepare prices take the keywords `holidays`, `trend`, `wavelet`, `level`,
    `rfp_sd`, `rfp_passes`, `no_seasonal`, `price_floor` and `price_cap`, or a `Seasonal` as
    `seasonal`. Those that fit also take `covariates` (a file or a DataFrame), `ahead` (one or a
    list of those), `memory`, `method`, `starts`, `seed`, `tol`, `max_iter`, `jobs` and `progress`.

    Example:
        >>> market = mrscli.read("data/sample")
        >>> market.settle(by="year", measure="base")["period"].tolist()
        ['2018', '2019']
    """

    _reading: Reading
    _notes: tuple[Note, ...]
    _choices: tuple[Choice, ...]
    _inputs: tuple[InputFile, ...]

    @property
    def notes(self) -> list[str]:
        """All that was said as the files were read."""
        return [str(told) for told in concerning(self._notes, self.regions)]

    @property
    def regions(self) -> list[str]:
        """The names of the regions. Prices that name none have the empty name."""
        return [history.region or "" for history in self._reading.histories]

    @property
    def files(self) -> tuple[Path, ...]:
        """The files on disk that were read as prices, with any market file and its holidays."""
        return self._reading.histories[0].files

    def __getitem__(self, regions: str | Sequence[str]) -> "Market":
        chosen = [self._reading.histories[n] for n in find_regions(regions, self.regions)]
        return replace(self, _reading=replace(self._reading, histories=chosen))

    def __iter__(self) -> Iterator[str]:
        return iter(self.regions)

    def inspect(self) -> pd.DataFrame:
        """Show how the prices were read. `mrscli.inspect` also takes files that cannot be.

        Returns:
            A row for each choice that the reader made: `choice`, `value` and `reason`.
        """
        from mrscli.workflow.inspection import inspection_of

        return inspection_of(self._reading, self._choices).table()

    @one_answer
    def prepare(
        self,
        *,
        measure: str | None = None,
        fit: "Fit | FilePath | None" = None,
        plot: "PlotTarget | None" = None,
        **keywords: Unpack[PrepareKeywords],
    ) -> pd.DataFrame:
        """Split daily prices into a trend, a weekday effect and a residual.

        Args:
            measure: The figure that stands for a day, such as "evening". By default, "base".
            fit: A saved fit, whose measure and seasonal settings are then used.
            plot: Where to draw the parts.

        Returns:
            A row a day: `date`, `price`, `trend`, `weekday` and `residual`.
        """
        check_names(keywords, PrepareKeywords)
        check_targets(plot)
        return prepare_regions(self._for(keywords), measure, fit, plot, keywords)

    @one_answer
    def fit(
        self,
        model: "ModelLike | None" = None,
        *,
        measure: str | None = None,
        bootstrap: int = 0,
        workers: "Workers | None" = None,
        to_forecast: bool = False,
        **keywords: Unpack[FitKeywords],
    ) -> "Analysis":
        """Fit a model to each region.

        Args:
            model: A built-in model's name, a model file, a mapping like one, or a `Model`. By
                default each question has its command's: "adaptive" to forecast and simulate,
                "m1-ln" for the rest, and "scarcity" for a cap's payouts.
            measure: The figure that stands for a day, such as "evening". By default it is the
                model's own, or else "base".
            bootstrap: Add intervals from this many simulated series, each fitted again.
            workers: Where those fits run.
            to_forecast: With no model, answer every question by the default of forecasts.

        Returns:
            The analysis, which classifies, forecasts, diagnoses and saves.
        """
        from mrscli.workflow.methods.fit import analyse

        reading = self._for(keywords)
        return analyse(reading, model, None, measure, keywords, bootstrap, workers, to_forecast)

    @one_answer
    def use(
        self,
        fit: "Fit | FilePath",
        *,
        measure: str | None = None,
        **keywords: Unpack[FitKeywords],
    ) -> "Analysis":
        """Use a saved fit on each region, with its own measure and seasonal settings.

        Args:
            fit: A fit file, or a `Fit`.
            measure: If it is given, it must be the fit's own.

        Returns:
            The analysis, as from `fit`.
        """
        from mrscli.workflow.methods.fit import analyse

        return analyse(self._for(keywords, fit=fit), None, fit, measure, keywords)

    @one_answer
    def status(
        self,
        model: "ModelLike | None" = None,
        *,
        fit: "Fit | FilePath | None" = None,
        measure: str | None = None,
        alert: str | Sequence[str] = (),
        **keywords: Unpack[FitKeywords],
    ) -> pd.DataFrame:
        """Say where each region stands on its last whole day.

        Args:
            model: The model whose regimes are given. By default "scarcity", or "adaptive" on
                daily prices.
            fit: A saved fit to use instead.
            measure: The figure that stands for a day, such as "cap:500". By default, the model's.
            alert: One or more regimes. Only the regions in one of them get a row.

        Returns:
            A row a region: `region`, `date`, the base `price`, `regime`, its `probability`, the
            `days` that it has lasted, the next day's `spike_chance`, and `cumulative_share`.
        """
        from mrscli.workflow.methods.status import market_status

        reading = self._for(keywords, model=model, fit=fit)
        return market_status(reading, model, fit, measure, one_or_more(alert), keywords)

    @one_answer
    def compare(
        self,
        model: "Models | None" = None,
        *,
        all: bool = False,
        measure: str | None = None,
        plot: "PlotTarget | None" = None,
        **keywords: Unpack[FitKeywords],
    ) -> pd.DataFrame:
        """Fit several models to each region, and rank them.

        Args:
            model: One or more. By default the paper's four, or "scarcity" for a cap's payouts.
            all: Take every built-in market model that the input allows.
            measure: The figure that stands for a day. By default, the models' own or "base".
            plot: Where to draw the ranking.

        Returns:
            A row a model, best BIC first: `name`, `loglik`, `n_params`, `bic`, `delta_bic`, `aic`,
            `converged`, `bic_weight`, `degenerate` and `method`.
        """
        from mrscli.workflow.methods.compare import compare_models

        check_targets(plot)
        return compare_models(self._for(keywords), model, all, measure, plot, keywords)

    @one_answer
    def settle(
        self,
        by: str = "quarter",
        *,
        measure: str | Sequence[str] = (),
        model: "ModelLike | None" = None,
        fit: "Fit | FilePath | None" = None,
        plot: "PlotTarget | None" = None,
        **keywords: Unpack[FitKeywords],
    ) -> pd.DataFrame:
        """Give each region's figures for each period, from every price that has been paid.

        Args:
            by: "month", "quarter", "year" or "financial-year".
            measure: One or more. By default "base", "cap:300", and "peak" where there is a
                calendar.
            model: Fit this to each region's base price, or to the measure that it names, and split
                each figure among its regimes.
            fit: Split them by a saved fit instead, on its own measure.
            plot: Where to draw the figures.

        Returns:
            A row a region, period and measure: `region`, `period`, `measure`, `value`, `days` and
            `complete`. With a model, the columns `from_NAME` add up to `value`.
        """
        check_targets(plot)
        reading = self._for(keywords, model=model, fit=fit)
        terms = Terms(find_period_kind(by), find_measures(one_or_more(measure)), reading.holidays)
        return settle_regions(reading, terms, model, fit, plot, keywords)

    @one_answer
    def outlook(
        self,
        period: str | Sequence[str] = (),
        *,
        measure: str | Sequence[str] = (),
        quote: Mapping[str, float] | None = None,
        paths: int | None = None,
        seed: int | None = None,
        holidays: Holidays | None = None,
        price_floor: float | None = None,
        price_cap: float | None = None,
        quantiles: Sequence[float] | None = None,
        totals: FilePath | None = None,
        scenarios: FilePath | None = None,
        plot: "PlotTarget | None" = None,
        curve: Source | None = None,
    ) -> pd.DataFrame:
        """Say what each region's swaps and caps may settle at.

        Args:
            period, measure, quote, curve, paths, seed, holidays, price_floor, price_cap: As in
                `outlook_paths`.
            quantiles: Their levels, each between 0 and 1.
            totals: A file for what each path settles at.
            scenarios: A .csv or .parquet file for every path's interval prices.
            plot: Where to draw each distribution, after the settlements before it.

        Returns:
            A row a region, period and measure: `region`, `period`, `measure`, `known_days`, `mean`,
            `q05` and so on.
        """
        from mrscli.prediction.forecast import QUANTILES, check_quantiles
        from mrscli.workflow.methods.outlook import write_outlook

        levels = check_quantiles(QUANTILES if quantiles is None else quantiles).tolist()
        check_targets(plot, totals, scenarios)
        reading = self._reading.with_holidays(holidays)
        drawn = replace(self, _reading=reading).outlook_paths(
            period,
            measure=measure,
            quote=quote,
            paths=paths,
            seed=seed,
            price_floor=price_floor,
            price_cap=price_cap,
            curve=curve,
        )
        table = write_outlook(reading, drawn, levels, totals, scenarios, plot)
        warn_of_unused_holidays(holidays, table["measure"])
        return table

    @one_answer
    def outlook_paths(
        self,
        period: str | Sequence[str] = (),
        *,
        measure: str | Sequence[str] = (),
        quote: Mapping[str, float] | None = None,
        paths: int | None = None,
        seed: int | None = None,
        holidays: Holidays | None = None,
        price_floor: float | None = None,
        price_cap: float | None = None,
        curve: Source | None = None,
    ) -> "OutlookPaths":
        """Draw the paths behind an outlook. They need about two years of prices.

        Args:
            period: One or more, such as "2025-07", "2025Q3", "2025" or "FY2026". By default, this
                quarter and the next.
            measure: One or more. By default "base" and, with interval prices, "cap:300".
            quote: Market prices that the means are moved to, such as `{"base": 95}`. A name such
                as "SA1/2025Q3/base" holds for that region and period alone.
            paths: How many paths; by default, 2,000.
            seed: The seed of all that is random; by default, 0.
            holidays: A file or a list of dates, in place of the calendar that "peak" uses.
            price_floor, price_cap: The market's limits; by default AEMO's, or from the prices.
            curve: A file or a table of quotes: `region`, `period`, `measure` and `price`. Its
                periods are then the default ones.

        Returns:
            The paths, with the methods `table`, `totals`, `quotes` and `scenarios`.
        """
        from mrscli.outlooks.request import draw_outlook

        request = self._request(period, quote, curve, paths, seed, price_floor, price_cap)
        request = replace(request, measures=one_or_more(measure))
        reading = self._reading.with_holidays(holidays)
        reading.tell_of_prices()
        drawn = draw_outlook(reading.histories, request, reading.holidays)
        request.tell_of_paths(drawn.first_day)
        return drawn

    @one_answer
    def value(
        self,
        book: "Book",
        by: str = "quarter",
        *,
        model: "ModelLike | None" = None,
        fit: "Fit | FilePath | None" = None,
        **keywords: Unpack[FitKeywords],
    ) -> pd.DataFrame:
        """Give what each position of a book made in each period, on the real prices.

        Args:
            book: A book's file, or a mapping like one, in which a profile may be a pandas table.
            by: "month", "quarter", "year" or "financial-year".
            model: Fit this to each region, and split the cash among its regimes.
            fit: Split it by a saved fit instead.

        Returns:
            A row a position and period, and one for their `total`: `position`, `period`, `mwh`,
            `price`, `cash` and `complete`. With a model, the columns `from_NAME` add up to `cash`.
        """
        from mrscli.books.book_file import read_book
        from mrscli.workflow.methods.value import value_market

        reading = self._for(keywords, model=model, fit=fit)
        return value_market(reading, read_book(book), find_period_kind(by), model, fit, keywords)

    @one_answer
    def risk(
        self,
        book: "Book",
        period: str | Sequence[str] = (),
        *,
        hedge: bool = False,
        quote: Mapping[str, float] | None = None,
        curve: Source | None = None,
        paths: int | None = None,
        seed: int | None = None,
        holidays: Holidays | None = None,
        price_floor: float | None = None,
        price_cap: float | None = None,
        quantiles: Sequence[float] | None = None,
        totals: FilePath | None = None,
        plot: "PlotTarget | None" = None,
    ) -> pd.DataFrame:
        """Say what each position of a book may make, on the outlook's paths.

        Args:
            book: As in `value`.
            period, quote, curve, paths, seed, holidays, price_floor, price_cap: As in
                `outlook_paths`.
            hedge: Add the swaps and caps that make the book's shortfall least.
            quantiles: Their levels, each between 0 and 1.
            totals: A file for each path's cash.
            plot: Where to draw the book's cash, and what its worst paths have in common.

        Returns:
            A row a position and period, and one for their `total`: `position`, `period`,
            `known_days`, `mwh`, `price`, and the cash's `mean`, `q05` and so on, and `shortfall`.
            A hedge adds `mw`, after `region` if the book has several.
        """
        from mrscli.books.book_file import read_book
        from mrscli.books.holdings import hold
        from mrscli.prediction.forecast import QUANTILES, check_quantiles
        from mrscli.workflow.methods.risk import draw_risk, write_risk

        levels = check_quantiles(QUANTILES if quantiles is None else quantiles).tolist()
        check_targets(plot, totals)
        request = self._request(period, quote, curve, paths, seed, price_floor, price_cap)
        reading = self._reading.with_holidays(holidays)
        holdings = hold(read_book(book), reading.histories, reading.holidays)
        risk = draw_risk(reading, holdings, request, hedge, with_contracts=plot is not None)
        write_risk(risk, holdings[0].history.unit, totals, plot)
        hours = [each.position.hours.name for each in holdings]
        warn_of_unused_holidays(holidays, [*hours, *risk.measures])
        return risk.table(levels)

    @one_answer
    def backtest(
        self,
        model: "Models | None" = None,
        *,
        measure: str | Sequence[str] = (),
        by: str | None = None,
        window: int | None = None,
        days: int | None = None,
        horizon: int | None = None,
        threshold: float | None = None,
        paths: int | None = None,
        forecasts: FilePath | None = None,
        workers: "Workers | None" = None,
        refit: int | None = None,
        lead: int | None = None,
        **keywords: Unpack[FitKeywords],
    ) -> pd.DataFrame:
        """Score forecasts of past days, or outlooks for past periods, against two baselines.

        Args:
            model: One or more. By default "adaptive", or "scarcity" for a cap's payouts.
            measure: The figure that stands for a day. With `by`, one or more.
            by: "month", "quarter", "year" or "financial-year", to score outlooks in place of days.
            window: The days that each forecast is made from: 730, or 1,826 with `by`.
            days: How many of the last days to score: 365, or all with `by`.
            horizon: How many days ahead; by default, 1.
            threshold: A price. Each model's chance of a higher one is scored too.
            paths: The paths behind each outlook.
            forecasts: A file for every forecast.
            workers: Where the work runs; by default, in this process.
            refit: The days between one fit of a model and the next; by default, 1.
            lead: With `by`, the whole periods between each outlook and its own; by default, 0.

        Returns:
            A row a region, forecaster and horizon, or with `by` a row a measure: `n`, `pinball`,
            `coverage_90`, and the ratios of pinball losses to the baselines'.
        """
        from mrscli.workflow.methods.backtest import score_forecasts

        check_targets(table=forecasts)
        own: dict[str, Any] = {"horizon": horizon, "threshold": threshold, "paths": paths}
        own |= {"window": window, "days": days, "refit": refit, "lead": lead, **keywords}
        rows = self.backtest_forecasts(model, measure=measure, by=by, workers=workers, **own)
        if forecasts is not None:
            write_table(forecasts, rows)
        return score_forecasts(rows, by)

    @one_answer
    def backtest_forecasts(
        self,
        model: "Models | None" = None,
        *,
        measure: str | Sequence[str] = (),
        by: str | None = None,
        window: int | None = None,
        days: int | None = None,
        horizon: int | None = None,
        threshold: float | None = None,
        paths: int | None = None,
        workers: "Workers | None" = None,
        refit: int | None = None,
        lead: int | None = None,
        **keywords: Unpack[FitKeywords],
    ) -> pd.DataFrame:
        """Give the forecasts that `backtest` scores.

        Args:
            model, measure, by, window, days, horizon, threshold, paths, workers, refit, lead: As
                in `backtest`.

        Returns:
            A row a forecast: `region`, `name`, `horizon`, `date`, `actual`, `q05` to `q95`,
            `pinball` and more. With `by`, `measure` and `period` say what was forecast.
        """
        from mrscli.workflow.methods.backtest import past_forecasts

        own = {"model": model, "horizon": horizon, "threshold": threshold, "paths": paths}
        own |= {"window": window, "days": days, "refit": refit, "lead": lead}
        reading = self._for(keywords)
        return past_forecasts(reading, by, one_or_more(measure), workers, {**keywords, **own})

    @one_answer
    def report(
        self,
        model: "Models | None" = None,
        *,
        all: bool = False,
        fit: "Fit | FilePath | None" = None,
        measure: str | None = None,
        horizon: int = 7,
        command: str | None = None,
        curve: Source | None = None,
        book: "Book | None" = None,
        workers: "Workers | None" = None,
        **keywords: Unpack[FitKeywords],
    ) -> str:
        """Make one self-contained web page on today, the week and the quarter.

        Args:
            model, all: The models to rank, as in `compare`. The best is described. By default it
                is "adaptive", or "scarcity" for a cap's payouts.
            fit: A saved fit to describe instead.
            measure: The figure that stands for a day. By default, "base".
            horizon: The days to forecast.
            command: A command line that makes the page again, to show at its foot.
            curve: Quotes that the quarter's outlook is centred on, as in `outlook_paths`.
            book: As in `value`. It adds a section on what the book made, and may make.
            workers: Their executor makes the track records, while this process does the rest.

        Returns:
            The page's HTML.
        """
        from mrscli.workflow.methods.report import report_market

        reading = self._for(keywords, model=model, all=all, fit=fit)
        quotes = reading.curve(curve)
        positions = []
        if book is not None:
            from mrscli.books.book_file import read_book

            positions = read_book(book)
        executor = workers.executor if workers else None
        return report_market(
            reading,
            model,
            all,
            fit,
            measure,
            horizon,
            command,
            quotes,
            positions,
            executor,
            keywords,
        )

    def _for(self, keywords: Keywords, **arguments: object) -> Reading:
        """Check a method's keywords and other arguments, and return the prices as they ask."""
        check_names(keywords, FitKeywords)
        check_usage({**arguments, **keywords})
        return self._reading.with_holidays(keywords.get("holidays"))

    def _request(
        self,
        period: str | Sequence[str],
        quote: Mapping[str, float] | None,
        curve: Source | None,
        paths: int | None,
        seed: int | None,
        price_floor: float | None,
        price_cap: float | None,
    ) -> "Request":
        from mrscli.outlooks.request import Request

        return Request(
            periods=one_or_more(period),
            quotes=quote or {},
            curve=self._reading.curve(curve),
            price_floor=price_floor,
            price_cap=price_cap,
            **given({"paths": paths, "seed": seed}),
        )

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()

    def _summary(self) -> "Summary":
        from mrscli.workflow.summaries import market_summary

        return market_summary(self._reading.histories, concerning(self._notes, self.regions))
