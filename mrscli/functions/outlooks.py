"""Outlooks, and their backtest, straight from files."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mrscli.estimation.tasks import Workers
from mrscli.market.files.paths import Source, Sources
from mrscli.market.market_file import market_settings
from mrscli.market.options import Holidays, ReadOptions
from mrscli.outlooks.paths import OutlookPaths
from mrscli.outlooks.simulation import PATHS
from mrscli.prediction.forecast import QUANTILES, check_quantiles
from mrscli.workflow.keywords import one_or_more
from mrscli.workflow.market import read
from mrscli.workflow.methods.backtest import backtest_periods
from mrscli.workflow.reading import read_regions


def outlook(
    sources: Sources, *, quantiles: Sequence[float] = QUANTILES, **options: Any
) -> pd.DataFrame:
    """Say what each region's swaps and caps may settle at.

    Args:
        sources: As in `load_prices`. They must span about two years or more.
        quantiles: Their levels, each between 0 and 1.
        options: The keywords of `outlook_paths`, such as `period`, `measure` and `quote`.

    Returns:
        A row a region, period and measure: `region`, `period`, `measure`, the `known_days` that
        count as they were, `mean`, `q05` and so on.

    Example:
        >>> mrscli.outlook("data/sample", measure="base", paths=100)["period"].tolist()
        ['2020Q1', '2020Q2']
    """
    check_quantiles(quantiles)
    return outlook_paths(sources, **options).table(quantiles)


def outlook_paths(
    sources: Sources,
    *,
    period: str | Sequence[str] = (),
    measure: str | Sequence[str] = (),
    paths: int = PATHS,
    seed: int = 0,
    quote: Mapping[str, float] | None = None,
    holidays: Holidays | None = None,
    price_floor: float | None = None,
    price_cap: float | None = None,
    curve: Source | None = None,
    **options: Any,
) -> OutlookPaths:
    """Draw paths of interval prices from the last whole day to the end of some periods.

    Args:
        sources: As in `load_prices`. They must span about two years or more.
        period: One or more, such as "2025-07", "2025Q3", "2025" or "FY2026". By default, the
            quarter of the first day ahead and the next.
        measure: One or more. By default "base" and, with interval prices, "cap:300".
        paths: How many paths.
        seed: The seed of all that is random.
        quote: Market prices that the means are moved to, such as `{"base": 95, "cap:300": 12}`.
            A name such as "SA1/2025Q3/base" holds for that region and period alone.
        holidays: A file or a list of dates, in place of the calendar that "peak" uses.
        price_floor, price_cap: The market's limits; by default AEMO's, or bounds from the prices.
        curve: A file or a table of quotes: `region`, `period`, `measure` and `price`. Its periods
            are then the default ones.
        options: The keywords of `load_prices` from `region` to `where`, and `demand_column`.
            `region` may be a list.

    Returns:
        The paths, with the methods `table`, `totals`, `quotes` and `scenarios`.

    Example:
        >>> paths = mrscli.outlook_paths("data/sample", period="2020Q1", quote={"base": 95})
        >>> round(float(paths.table()["mean"][0]), 2)
        95.0
    """
    return read(sources, holidays=holidays, **options).outlook_paths(
        period,
        measure=measure,
        quote=quote,
        paths=paths,
        seed=seed,
        price_floor=price_floor,
        price_cap=price_cap,
        curve=curve,
    )


def backtest_outlooks(
    sources: Sources,
    *,
    by: str = "quarter",
    measure: str | Sequence[str] = (),
    window: int | None = None,
    days: int | None = None,
    paths: int = PATHS,
    seed: int = 0,
    holidays: Holidays | None = None,
    price_floor: float | None = None,
    price_cap: float | None = None,
    workers: Workers = Workers(),
    lead: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """Make the outlook for each past period on its eve, and two baselines' likewise.

    Args:
        sources: As in `load_prices`.
        by: "month", "quarter", "year" or "financial-year".
        measure, paths, seed, holidays, price_floor, price_cap: As in `outlook_paths`.
        window: The most days that each outlook is made from. By default, five years.
        days: Take only the periods within this many of the last days. By default, all are taken
            that have about two years before them.
        workers: Where the work runs.
        lead: Make each outlook this many whole periods before its eve.
        options: The keywords of `load_prices` from `region` to `where`, and `demand_column`.
            `region` may be a list.

    Returns:
        A row a forecast, for `score_outlooks`: `region`, `name`, `measure`, `period`, `actual`,
        `q05` to `q95`, `pinball` and `mean`.

    Example:
        >>> import pandas as pd
        >>> days = pd.Series(range(800), pd.date_range("2018", periods=800), name="price") % 9
        >>> mrscli.backtest_outlooks(days, by="month", paths=50)["period"].unique().tolist()
        ['2020-01', '2020-02']
    """
    reading = read_regions(market_settings(sources, ReadOptions(**options), holidays))
    keywords = {"window": window, "days": days, "paths": paths, "seed": seed, "lead": lead}
    limits = {"price_floor": price_floor, "price_cap": price_cap}
    return backtest_periods(reading, by, one_or_more(measure), workers, {**keywords, **limits})
