"""The distribution of what each period will settle at."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mrscli.errors import MrsWarning
from mrscli.market.files.paths import Sources
from mrscli.market.options import Holidays, ReadOptions
from mrscli.market.prices import load_market
from mrscli.outlooks.paths import OutlookPaths
from mrscli.outlooks.request import Request, draw_outlook
from mrscli.outlooks.simulation import PATHS
from mrscli.prediction.forecast import QUANTILES, check_quantiles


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
        options: The keywords of `load_prices` from `region` to `where`. `region` may be a list.

    Returns:
        The paths, with the methods `table`, `totals` and `scenarios`.

    Example:
        >>> paths = mrscli.outlook_paths("data/sample", period="2020Q1", quote={"base": 95})
        >>> round(float(paths.table()["mean"][0]), 2)
        95.0
    """
    histories, own_holidays = load_market(sources, holidays, ReadOptions(**options))
    periods, measures = ([each] if isinstance(each, str) else each for each in (period, measure))
    request = Request(periods, measures, paths, seed, quote or {}, price_floor, price_cap)
    drawn, cautions = draw_outlook(histories, request, own_holidays)
    for caution in cautions:
        warnings.warn(caution, MrsWarning, stacklevel=2)
    return drawn
