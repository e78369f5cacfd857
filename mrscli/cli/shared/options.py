"""The options that several commands share, each declared once. None means the library's default."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import typer

from mrscli.errors import UsageError

Item = TypeVar("Item")


def option(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def given(*groups: Any, **single: Any) -> dict[str, Any]:
    """Return the options that the user set, of some groups and others, as keywords."""
    options = [item for group in groups for item in asdict(group).items()]
    options += single.items()
    return {name: value for name, value in options if value is not None and value is not False}


def names_in(group: Any) -> list[str]:
    return [member.name for member in fields(group)]


def split(flag: str, values: list[str] | None, convert: Callable[[str], Item]) -> list[Item]:
    """Read an option that repeats, takes a list with commas, or both."""
    try:
        return [convert(item.strip()) for value in values or () for item in value.split(",")]
    except ValueError as error:
        raise UsageError(
            f"{flag} takes numbers with commas between, not {','.join(values or ())!r}"
        ) from error


_PRICES = "Files, folders, archives or a market file, or - for standard input."
Prices = Annotated[list[str], typer.Argument(metavar="PRICES...", help=_PRICES, show_default=False)]
OptionalPrices = Annotated[
    list[str] | None, typer.Argument(metavar="[PRICES]...", help=_PRICES, show_default=False)
]
Region = Annotated[str | None, option("NAME", "The region, if the files hold several.")]
Regions = Annotated[
    list[str] | None,
    option("NAME", "A region; repeat for more. Default: all in the files.", "--region"),
]
ModelName = Annotated[
    str | None,
    option(
        "NAME|FILE",
        "A built-in model or a YAML file. Default: adaptive to forecast or simulate, "
        "m1-ln otherwise, and scarcity for a cap.",
    ),
]
ModelNames = Annotated[
    list[str] | None,
    option("NAME|FILE", "A built-in model or a YAML file; repeat for more.", "--model"),
]
SavedFit = Annotated[
    Path | None, option("FILE", "Use a saved fit, with its shifts and seasonal settings.", "--fit")
]
Memory = Annotated[
    str | None, option("N|exact", "The age at which an ar1 regime forgets. Default: the model's.")
]
Covariates = Annotated[
    Path | None, option("FILE", "A table of columns for drivers and regressors.")
]
Ahead = Annotated[
    list[str] | None,
    option("FILE", "Forecasts of other things, such as wind, that are known ahead; repeats."),
]
Plot = Annotated[Path | None, option("FILE", "Draw a picture: .png, .svg or .pdf.")]
Horizon = Annotated[int, typer.Option(metavar="H", help="The days ahead.")]
Starts = Annotated[
    int | None, option("N", "Starts of EM: one from the data, the rest random. Default: 10.")
]
Seed = Annotated[int | None, option("N", "The seed of all that is random. Default: 0.")]
Tolerance = Annotated[
    float | None, option("X", "Stop when an EM step gains less. Default: 1.5e-8.")
]
MaxIter = Annotated[
    int | None, option("N", "The most iterations; 0 scores the given values. Default: 1000.")
]
Jobs = Annotated[int | None, option("N", "Threads or processes. Default: one a core.")]
MEASURES = (
    "base, peak, morning, evening, 10:00-14:00, weighted, cap:300, spread:2, max, negative or "
    "cumulative"
)
HolidayFile = Annotated[
    Path | None, option("FILE", "Dates to replace the holidays that peak skips.")
]
_LIMIT = "price that the market allows. Default: AEMO's, or a bound from the data."
PriceFloor = Annotated[float | None, option("PRICE", f"The lowest {_LIMIT}")]
PriceCap = Annotated[float | None, option("PRICE", f"The highest {_LIMIT}")]
Quantiles = Annotated[
    list[str] | None, option("LIST", "Their levels. Default: 0.05,0.25,0.5,0.75,0.95.")
]
Curve = Annotated[
    Path | None, option("FILE", "Centre the outlook on quotes: region, period, measure, price.")
]
By = Annotated[str, option("PERIOD", "month, quarter, year or financial-year. Default: quarter.")]
Periods = Annotated[
    list[str] | None,
    option(
        "PERIOD",
        "2025-07, 2025Q3, 2025 or FY2026; repeats. Default: the curve's, or this quarter and the "
        "next.",
        "--period",
    ),
]
Quotes = Annotated[
    list[str] | None,
    option(
        "MEASURE=PRICE",
        "Move the paths to this mean: base=95, or SA1/2025Q3/cap:300=12; repeats.",
        "--quote",
    ),
]
Book = Annotated[Path, option("FILE", "Your generation, loads, swaps and caps, as YAML.")]
OutlookPaths = Annotated[int | None, option("N", "The paths behind an outlook. Default: 2000.")]
Quiet = Annotated[bool, option(None, "No notes, warnings or progress on success.", "--quiet", "-q")]


@dataclass(frozen=True)
class ReadFlags:
    start: Annotated[str | None, option("DATE", "The first day, inclusive.")] = None
    end: Annotated[str | None, option("DATE", "The last day, inclusive.")] = None
    column: Annotated[str | None, option("NAME", "The column of prices.")] = None
    time_column: Annotated[str | None, option("NAME", "The column of times.")] = None
    timezone: Annotated[
        str | None, option("ZONE", "The market's time zone, such as Europe/Berlin.")
    ] = None
    stamps: Annotated[
        str | None, option("start|end", "Which end of its interval a time marks.")
    ] = None
    date_order: Annotated[str | None, option("dmy|mdy", "Settles dates such as 01/02/2024.")] = None
    decimal: Annotated[str | None, option("point|comma", "Settles numbers such as 1,234.")] = None
    encoding: Annotated[str | None, option("NAME", "The text's encoding, such as cp1250.")] = None
    sheet: Annotated[str | None, option("NAME", "The sheet of a workbook.")] = None
    max_age: Annotated[
        float | None, option("DAYS", "Fail if the newest price is older than this.")
    ] = None
    where: Annotated[
        list[str] | None, option("COLUMN=VALUE", "Keep only the rows with this value; repeats.")
    ] = None
    demand_column: Annotated[str | None, option("NAME", "The column of demand.")] = None


@dataclass(frozen=True)
class MeasureFlags:
    measure: Annotated[
        str | None,
        option("NAME", f"The figure for each day: {MEASURES}. Default: the model's, or base."),
    ] = None
    holidays: HolidayFile = None


@dataclass(frozen=True)
class SeasonalFlags:
    trend: Annotated[
        str | None,
        option(
            "wavelet|adaptive",
            "The paper's trend, or one from earlier days only. Default: the model's, or wavelet.",
        ),
    ] = None
    wavelet: Annotated[str | None, option("NAME", "The trend's wavelet. Default: db24.")] = None
    level: Annotated[int | None, option("N", "The trend's level. Default: 6.")] = None
    rfp_sd: Annotated[
        float | None, option("X", "The spike filter's limit, in standard deviations. Default: 3.")
    ] = None
    rfp_passes: Annotated[int | None, option("N", "Passes of the spike filter. Default: 1.")] = None
    no_seasonal: Annotated[bool, option(None, "Model the values as they are.", "--no-seasonal")] = (
        False
    )
    price_floor: PriceFloor = None
    price_cap: PriceCap = None


@dataclass(frozen=True)
class PriceFlags:
    """Which prices and how they are prepared, for the commands that take one region."""

    prices: Prices
    region: Region = None
    read: ReadFlags = field(default_factory=ReadFlags)
    seasonal: SeasonalFlags = field(default_factory=SeasonalFlags)
    measure: MeasureFlags = field(default_factory=MeasureFlags)


@dataclass(frozen=True)
class MarketFlags:
    """The same, for the commands that take several."""

    prices: Prices
    regions: Regions = None
    read: ReadFlags = field(default_factory=ReadFlags)
    seasonal: SeasonalFlags = field(default_factory=SeasonalFlags)
    measure: MeasureFlags = field(default_factory=MeasureFlags)


@dataclass(frozen=True)
class ModelFlags:
    """One model to fit, or a fit to use."""

    model: ModelName = None
    fit: SavedFit = None


@dataclass(frozen=True)
class RankingFlags:
    """Several models to fit and rank."""

    model: ModelNames = None
    all: Annotated[
        bool, option(None, "Take every built-in market model that the input allows.", "--all")
    ] = False


@dataclass(frozen=True)
class FitFlags:
    covariates: Covariates = None
    ahead: Ahead = None
    memory: Memory = None
    method: Annotated[
        str | None, option("em|em-like", "Exact EM, or an approximation. Default: em.")
    ] = None
    starts: Starts = None
    seed: Seed = None
    tol: Tolerance = None
    max_iter: MaxIter = None
    jobs: Jobs = None


@dataclass(frozen=True)
class ClusterFlags:
    scheduler: Annotated[
        str | None, option("ADDRESS", "Run on the Dask cluster whose scheduler is there.")
    ] = None
    journal: Annotated[
        Path | None,
        option("DIR", "Keep finished work here, to resume. Default: your cache folder."),
    ] = None


@dataclass(frozen=True)
class OutputFlags:
    output: Annotated[
        Path | None,
        option(
            "FILE", "Write here; .csv, .json, .parquet or .txt picks the format.", "--output", "-o"
        ),
    ] = None
    format: Annotated[
        Literal["table", "csv", "json", "parquet"] | None,
        option("table|csv|json|parquet", "The format of the result."),
    ] = None
    quiet: Quiet = False
