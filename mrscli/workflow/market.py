"""Prices that are read once, and the questions that are put to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mrscli.errors import counted
from mrscli.files import protected, replacing_together
from mrscli.market.history import History
from mrscli.market.market_file import market_settings
from mrscli.notes import gathering
from mrscli.options.keywords import takes
from mrscli.options.questions import (
    BacktestOptions,
    CompareOptions,
    IntervalForecastOptions,
    NewFitOptions,
    OutlookOptions,
    PathOptions,
    PrepareOptions,
    ReplayOptions,
    ReportOptions,
    RiskOptions,
    SettleOptions,
    StatusOptions,
    StressOptions,
    UseOptions,
    ValueOptions,
)
from mrscli.options.reading import MarketOptions
from mrscli.output.tables import Summary
from mrscli.reading.choices import Choice, recording
from mrscli.reading.clock import duration, shown_day
from mrscli.reading.files import Sources
from mrscli.reading.rows import PriceRows
from mrscli.workflow.looking_back import (
    prepare_regions,
    settle_regions,
    stress_market,
    value_market,
)
from mrscli.workflow.reading import (
    Reading,
    inspection_of,
    read_regions,
)
from mrscli.workflow.regions import Regions, question

if TYPE_CHECKING:
    from mrscli.outlooks.outlook import OutlookPaths
    from mrscli.workflow.analysis import Analysis


@takes(MarketOptions)
def read(sources: Sources, options: MarketOptions) -> "Market":
    """Read every region's prices, once, for all the questions that follow.

    Args:
        sources: A file, folder, archive or market file, "-" for standard input, a DataFrame,
            Series or array of prices, or a list of them.

    Returns:
        The market.

    Example:
        >>> mrscli.read("data/sample", start="2019").regions
        ['SIM1']
    """
    with gathering() as notes, recording() as choices, replacing_together():
        reading = read_regions(market_settings(sources, options)).with_limits(options.limits)
        return Market(tuple(notes), protected(), reading, tuple(choices))


@dataclass(frozen=True, eq=False, repr=False)
class Market(Regions):
    """The prices of one or more regions, from `read`. `market["SA1"]` is the market of one.

    Each method has its command's name and options, and returns the table that the command writes.
    A `plot` is the name of a .png, .svg or .pdf file, or a matplotlib `Figure` to draw on.

    Example:
        >>> market = mrscli.read("data/sample")
        >>> market.settle(by="year", measure="base")["period"].tolist()
        ['2018', '2019']
    """

    _reading: Reading
    _choices: tuple[Choice, ...]

    @property
    def regions(self) -> list[str]:
        """The names of the regions. Prices that name none have the empty name."""
        return [history.region or "" for history in self._reading.histories]

    @property
    def files(self) -> tuple[Path, ...]:
        """The files on disk that were read as prices, with any market file and its holidays."""
        return self._reading.histories[0].files

    def __getitem__(self, regions: str | Sequence[str]) -> "Market":
        chosen = [self._reading.histories[n] for n in self._positions(regions)]
        return replace(self, _reading=replace(self._reading, histories=chosen))

    def inspect(self) -> pd.DataFrame:
        """Show how the prices were read. `mrscli.inspect` also takes files that cannot be.

        Returns:
            A row for each choice that the reader made: `choice`, `value` and `reason`.
        """
        return inspection_of(self._reading, self._choices).table()

    @question(PrepareOptions)
    def prepare(self, options: PrepareOptions) -> pd.DataFrame:
        """Split prices into a trend, a weekday effect and a residual.

        Returns:
            A row a step: `date`, `price`, `trend`, `weekday` and `residual`. Intervals have `time`
            in place of `date`, and add `scale`.
        """
        return prepare_regions(self._reading.with_facts(options), options)

    # Its seed and limits are never idle, since the analysis may yet be asked to simulate.
    @question(NewFitOptions, command="")
    def fit(self, options: NewFitOptions) -> "Analysis":
        """Fit a model to each region.

        Returns:
            The analysis, which classifies, forecasts, diagnoses and saves.
        """
        from mrscli.workflow.analysis import fit_market

        return fit_market(self._reading.with_facts(options), options)

    @question(UseOptions)
    def use(self, options: UseOptions) -> "Analysis":
        """Use a saved fit on each region, with its own measure, interval and seasonal settings.

        Returns:
            The analysis, as from `fit`.
        """
        from mrscli.workflow.analysis import use_saved_fit

        return use_saved_fit(self._reading.with_facts(options), options)

    @question(StatusOptions)
    def status(self, options: StatusOptions) -> pd.DataFrame:
        """Say where each region stands on its last whole day, and at its newest interval.

        Returns:
            A row a region: `region`, `date`, the base `price`, `regime`, its `probability`, the
            `days` that it has lasted, the next day's `spike_chance`, and `cumulative_share`.
            Then `as_of`, `spot`, `paid_today`, `cumulative_now`, `administered` and `alert`.
        """
        from mrscli.workflow.status import market_status

        return market_status(self._reading.with_facts(options), options)

    @question(IntervalForecastOptions)
    def forecast_intervals(self, options: IntervalForecastOptions) -> pd.DataFrame:
        """Forecast the price in each interval from now, as `mrs forecast` does with an interval.

        It needs no fit. `Analysis.forecast` gives the same table, if the fit was by interval.

        Returns:
            A row an interval: its start `time`, its day ahead as `horizon`, `mean`, `q05` and so
            on. With `ahead`, the column `inputs` names those that each had.
        """
        from mrscli.workflow.by_interval import forecast_market

        return forecast_market(self._reading.with_facts(options), options)

    @question(CompareOptions)
    def compare(self, options: CompareOptions) -> pd.DataFrame:
        """Fit several models to each region, and rank them.

        Returns:
            A row a model, best BIC first: `name`, `loglik`, `n_params`, `bic`, `delta_bic`, `aic`,
            `converged`, `bic_weight`, `degenerate` and `method`.
        """
        from mrscli.workflow.analysis import compare_models

        return compare_models(self._reading.with_facts(options), options)

    @question(SettleOptions)
    def settle(self, options: SettleOptions) -> pd.DataFrame:
        """Give each region's figures for each period, from every price that has been paid.

        Returns:
            A row a region, period and measure: `region`, `period`, `measure`, `value`, `days` and
            `complete`. With a model, the columns `from_NAME` add up to `value`.
        """
        return settle_regions(self._reading.with_facts(options), options)

    @question(OutlookOptions)
    def outlook(self, options: OutlookOptions) -> pd.DataFrame:
        """Say what each region's swaps and caps may settle at.

        Returns:
            A row a region, period and measure: `region`, `period`, `measure`, `known_days`, `mean`,
            `q05` and so on. Quotes add `own_mean` and `quote_level`.
        """
        from mrscli.workflow.looking_ahead import market_outlook

        return market_outlook(self._reading.with_facts(options), options)

    @question(PathOptions)
    def outlook_paths(self, options: PathOptions) -> "OutlookPaths":
        """Draw the paths behind an outlook. They need about two years of prices.

        Returns:
            The paths, with the methods `table`, `totals`, `quotes` and `scenarios`.
        """
        from mrscli.workflow.looking_ahead import market_paths

        return market_paths(self._reading.with_facts(options), options)

    @question(ValueOptions)
    def value(self, options: ValueOptions) -> pd.DataFrame:
        """Give what each position of a book made in each period, on the real prices.

        Returns:
            A row a position and period, and one for their `total`: `position`, `period`, `mwh`,
            `price`, `cash` and `complete`. With a model, the columns `from_NAME` add up to `cash`.
            With `episodes`, a spell's `start`, `end` and `max_price` take the place of `period`.
            A book with a battery also has `hindsight`, the most cash possible, and `cycles` a day.
        """
        return value_market(self._reading.with_facts(options), options)

    @question(StressOptions)
    def stress(self, options: StressOptions) -> pd.DataFrame:
        """Say what the positions of a book would make, were some past days' prices to come again.

        Returns:
            A row a replay and position, and one for their `total`: `replay`, `position`, `mwh`,
            `price`, `cash`, `worst_week`, and the `like_days` on which a profile was estimated.
        """
        return stress_market(self._reading.with_facts(options), options)

    @question(RiskOptions)
    def risk(self, options: RiskOptions) -> pd.DataFrame:
        """Say what each position of a book may make, on the outlook's paths.

        Returns:
            A row a position and period, and one for their `total`: `position`, `period`,
            `known_days`, `mwh`, `price`, and the cash's `mean`, `q05` and so on, `shortfall`,
            `at_risk` and `worst_week`. A hedge adds `mw`, `mw_low`, `mw_high` and `premium`,
            `region` if the book has several, and `mw_replaced` if it has a battery.
        """
        from mrscli.workflow.looking_ahead import market_risk

        return market_risk(self._reading.with_facts(options), options)

    @question(BacktestOptions)
    def backtest(self, options: BacktestOptions) -> pd.DataFrame:
        """Score forecasts of past days or intervals, or past outlooks, against two baselines.

        Returns:
            A row a region, forecaster and horizon, or with `by` a row a measure: `n`, `pinball`,
            `coverage_90`, and the ratios of pinball losses to the baselines'.
        """
        from mrscli.workflow.looking_ahead import backtest_market

        return backtest_market(self._reading.with_facts(options), options)

    @question(ReplayOptions, command="backtest")
    def backtest_forecasts(self, options: ReplayOptions) -> pd.DataFrame:
        """Give the forecasts that `backtest` scores.

        Returns:
            A row a forecast: `region`, `name`, `horizon`, `date`, `actual`, `q05` to `q95`,
            `pinball` and more. Intervals have `time` in place of `date`. With `by`, `measure` and
            `period` say what was forecast.
        """
        from mrscli.workflow.looking_ahead import past_forecasts

        return past_forecasts(self._reading.with_facts(options), options)

    @question(ReportOptions)
    def report(self, options: ReportOptions) -> str:
        """Make one self-contained web page on today, the week and the quarter.

        Returns:
            The page's HTML.
        """
        from mrscli.workflow.looking_ahead import report_market

        return report_market(self._reading.with_facts(options), options)

    def _summary(self) -> Summary:
        rows = [{"region": each.region} | _span_and_size(each) for each in self._reading.histories]
        title = f"Market of {counted(len(rows), 'region')}"
        return Summary(title, pd.DataFrame(rows), self._cautions())


def _span_and_size(history: History) -> dict[str, Any]:
    rows = history.prices
    if isinstance(rows, PriceRows):
        span: dict[str, Any] = {"steps": len(rows.price)}
        mean = np.nanmean(rows.price)
    elif history.long_step:
        first, last = map(shown_day, rows.day[[0, -1]])
        span = {"from": first, "up_to": last, "interval": history.long_step.noun}
        mean = rows.price.mean()
    else:
        missing = rows.end[-1] - rows.start[0] - rows.seconds.sum()
        span = {
            "from": shown_day(rows.day[0]),
            "up_to": history.last_time,
            "interval": duration(rows.seconds[-1]),
            "missing": duration(missing) if missing else "none",
        }
        mean = np.average(rows.price, weights=rows.seconds)
    return span | {"mean_price": mean, "max_price": np.nanmax(rows.price)}
