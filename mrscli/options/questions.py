"""The options of each method of `Market` and `Analysis`, and so of each command."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal

from mrscli.options.keywords import (
    Flag,
    Options,
    PythonOnly,
    Question,
    keyword_options,
    positional_options,
)
from mrscli.options.modelling import Fitting, Preparing, Seeded, Stopping
from mrscli.options.reading import MEASURES, MarketFacts

if TYPE_CHECKING:
    import pandas as pd

    from mrscli.books.hedges import Ranges
    from mrscli.books.positions import Book
    from mrscli.estimation.result import Fit
    from mrscli.files import FilePath, PlotTarget
    from mrscli.model.catalogue import ModelLike
    from mrscli.parallel import Workers
    from mrscli.reading.files import Source
    from mrscli.series import Progress


Names = str | Sequence[str]
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_MODEL = "A name from `mrs models`, or a YAML file."
_PERIODS = "month, quarter, year or financial-year"
_BY = Flag("PERIOD", f"A row for each day, week, {_PERIODS}.")
_HORIZON = Flag("DAYS", "How many days ahead to forecast.")
_SEED_OF_THE_FIT = PythonOnly("The seed of what is drawn. Default: that of the fitting.")


def one_or_more(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


# Options that several questions share.


@positional_options
class OneModel(Options):
    model: Annotated[
        "ModelLike | None",
        Flag(
            "NAME|FILE",
            f"{_MODEL} Default: adaptive to forecast or simulate, m1-ln otherwise, and scarcity "
            "for a cap.",
        ),
    ] = None


@positional_options
class SeveralModels(Options):
    model: Annotated[
        "ModelLike | Sequence[ModelLike] | None", Flag("NAME|FILE", _MODEL, repeats=True)
    ] = None


@keyword_options
class Ranking(SeveralModels):
    all: Annotated[bool, Flag(None, "Take every built-in market model that the input allows.")] = (
        False
    )


@keyword_options
class SavedFit(Options):
    fit: Annotated[
        "Fit | FilePath | None",
        Flag("FILE", "Use a fit that `mrs fit -o fit.json` saved."),
    ] = None


@keyword_options
class OneMeasure(Options):
    measure: Annotated[
        str | None,
        Flag("NAME", f"The figure for each day: {MEASURES}. Default: the model's, or base."),
    ] = None


@keyword_options
class OneSeries(OneMeasure):
    interval: Annotated[
        str | None,
        Flag(
            "LENGTH|row",
            "Work by intervals such as 30min, or by the file's rows. Default: days, or a saved "
            "fit's steps.",
        ),
    ] = None


@keyword_options
class Plot(Options):
    plot: Annotated["PlotTarget | None", Flag("FILE", "Draw a picture: .png, .svg or .pdf.")] = None


@keyword_options
class Quantiles(Options):
    quantiles: Annotated[Sequence[float], Flag("LIST", "The quantiles to give.", commas=float)] = (
        QUANTILES
    )


@keyword_options
class Forecasting(Quantiles, Plot, Question):
    threshold: Annotated[
        float | None,
        Flag("PRICE", "Add the chance of a price above this, and the expected excess."),
    ] = None


@keyword_options
class Curve(Options):
    curve: Annotated[
        "Source | None",
        Flag("FILE", "Centre the outlook on a table of quotes: region, period, measure and price."),
    ] = None


@keyword_options
class PathCount(Options):
    paths: Annotated[int, Flag("N", "How many paths of prices to simulate.")] = 2000


@keyword_options
class OnWorkers(Options):
    workers: Annotated[
        "Workers | None", PythonOnly("Where long work runs. Default: in this process.")
    ] = None


# The methods of a market.


@keyword_options
class PrepareOptions(SavedFit, Plot, OneSeries, Preparing):
    pass


@keyword_options
class NewFitOptions(OneModel, OneSeries, OnWorkers, Fitting):
    bootstrap: Annotated[
        int, Flag("N", "Add confidence intervals from N simulated series, each fitted again.")
    ] = 0
    to_forecast: Annotated[
        bool, PythonOnly("With no model, answer every question by the default of forecasts.")
    ] = False


@positional_options
class UseOptions(OneSeries, Fitting):
    fit: Annotated["Fit | FilePath", PythonOnly("A fit file, or a `Fit`.")]


@positional_options
class StatusOptions(SavedFit, OneMeasure, Fitting):
    model: Annotated["ModelLike | None", Flag("NAME|FILE", f"{_MODEL} Default: scarcity.")] = None
    _: KW_ONLY
    alert: Annotated[
        Names,
        Flag(
            "REGIME",
            "Give only the regions that are in this regime, such as tight, or need attention for "
            "another reason.",
            repeats=True,
            commas=str,
        ),
    ] = ()
    seen: Annotated[
        "FilePath | None",
        Flag("FILE", "Remember the alerts in this file, and give each only once."),
    ] = None
    max_age: Annotated[
        float | None, Flag("DAYS", "Prices are stale once they are older than this. Default: 2.")
    ] = None


@positional_options
class IntervalForecastOptions(Forecasting, OneMeasure, Fitting):
    interval: Annotated[str, PythonOnly("The length of each interval.")] = "30min"
    _: KW_ONLY
    horizon: Annotated[int, PythonOnly("The days ahead. An unfinished one is the first.")] = 2
    model: Annotated["ModelLike | None", PythonOnly("A calibrated model. Default: adaptive.")] = (
        None
    )


@keyword_options
class CompareOptions(Ranking, Plot, OneSeries, Fitting):
    pass


@keyword_options
class Splitting(SavedFit, Fitting):
    model: Annotated[
        "ModelLike | None", Flag("NAME|FILE", "Split each figure among this model's regimes.")
    ] = None


@positional_options
class SettleOptions(Plot, Splitting):
    by: Annotated[str, _BY] = "quarter"
    _: KW_ONLY
    measure: Annotated[
        Names,
        Flag(
            "NAME",
            f"The figure: {MEASURES}. Default: base, peak and cap:300.",
            repeats=True,
            commas=str,
        ),
    ] = ()


@positional_options
class OneBook(Options):
    book: Annotated[
        "Book", Flag("FILE", "Your generation, loads, batteries, swaps and caps, as YAML.")
    ]


@positional_options
class ValueOptions(OneBook, Plot, Splitting):
    by: Annotated[str, _BY] = "quarter"
    _: KW_ONLY
    episodes: Annotated[bool, Flag(None, "A row for each tight spell, the costliest first.")] = (
        False
    )
    dispatch: Annotated[
        "FilePath | None", Flag("FILE", "Write what each battery did in each interval.")
    ] = None


@positional_options
class StressOptions(OneBook, MarketFacts, Question):
    replay: Annotated[
        Names,
        Flag(
            "PERIOD",
            "The days to replay: 2022-06, 2022Q2 or 2022-06-10..2022-06-24. Default: the "
            "book's five worst months.",
            repeats=True,
            commas=str,
        ),
    ] = ()
    _: KW_ONLY
    period: Annotated[
        str | None,
        Flag(
            "PERIOD",
            "Take the positions in force on its first day. Default: the next quarter.",
        ),
    ] = None


@positional_options
class Simulating(Curve, PathCount, Seeded, MarketFacts, Question):
    """What every method takes that draws an outlook's paths."""

    period: Annotated[
        Names,
        Flag(
            "PERIOD",
            "A period such as 2025-07, 2025Q3, 2025, FY2026 or 2025-07-15..2025-08-31. Default: "
            "the curve's, or this quarter and the next.",
            repeats=True,
            commas=str,
        ),
    ] = ()
    _: KW_ONLY
    quote: Annotated[
        Mapping[str, float] | None,
        Flag(
            "MEASURE=PRICE",
            "Centre the outlook on a quote, such as base=95 or SA1/2025Q3/cap:300=12.",
            repeats=True,
        ),
    ] = None


@keyword_options
class PathOptions(Simulating):
    measure: Annotated[
        Names,
        Flag(
            "NAME", f"The figure: {MEASURES}. Default: base and cap:300.", repeats=True, commas=str
        ),
    ] = ()


@keyword_options
class OutlookOptions(PathOptions, Quantiles, Plot):
    totals: Annotated["FilePath | None", Flag("FILE", "Write what each path settles at.")] = None
    scenarios: Annotated[
        "FilePath | None", Flag("FILE", "Write every path's prices and demand: .csv or .parquet.")
    ] = None


@keyword_options
class RiskOptions(Simulating, OneBook, Quantiles, Plot):
    hedge: Annotated[
        bool, Flag(None, "Find the swaps and caps that most reduce the shortfall.")
    ] = False
    hedge_range: Annotated[
        "Ranges | None",
        Flag(
            "KIND=MW:MW",
            "The least and the most MW of a hedge, as in cap=0:40. An end may be open, as in "
            "SA1/swap=0: for no selling.",
            repeats=True,
        ),
    ] = None
    lot: Annotated[float | None, Flag("MW", "Hedge in multiples of this.")] = None
    totals: Annotated["FilePath | None", Flag("FILE", "Write each path's cash.")] = None


@keyword_options
class ReplayOptions(SeveralModels, PathCount, OnWorkers, Fitting):
    measure: Annotated[
        Names,
        Flag(
            "NAME",
            f"The figure: {MEASURES}. Outlooks take several. Default: the model's, or base.",
            repeats=True,
            commas=str,
        ),
    ] = ()
    by: Annotated[str | None, Flag("PERIOD", f"Score outlooks for each {_PERIODS}.")] = None
    interval: Annotated[
        str | None, Flag("LENGTH", "Score forecasts of intervals, such as 30min.")
    ] = None
    at: Annotated[str, Flag("HH:MM", "When each day's intervals are forecast.")] = "00:00"
    lead: Annotated[int, Flag("N", "Make each outlook N periods earlier.")] = 0
    window: Annotated[
        int | None,
        Flag("DAYS", "The history behind each forecast. Default: 730, or 1826 for outlooks."),
    ] = None
    days: Annotated[
        int | None,
        Flag("N", "How many of the last days to score. Default: 365, or all for outlooks."),
    ] = None
    horizon: Annotated[int, _HORIZON] = 1
    threshold: Annotated[
        float | None, Flag("PRICE", "Also score each model's chance of a price above this.")
    ] = None
    refit: Annotated[int, Flag("DAYS", "How often a model is fitted again.")] = 1


@keyword_options
class BacktestOptions(ReplayOptions):
    forecasts: Annotated["FilePath | None", Flag("FILE", "Write each forecast here.")] = None


@keyword_options
class ReportOptions(Ranking, SavedFit, Curve, OneMeasure, OnWorkers, Fitting):
    horizon: Annotated[int, _HORIZON] = 7
    book: Annotated["Book | None", Flag("FILE", "Add a section on the positions in this book.")] = (
        None
    )
    command: Annotated[
        str | None, PythonOnly("A command line that makes the page again, to show at its foot.")
    ] = None


# The methods of an analysis.


@keyword_options
class ClassifyOptions(Plot, Question):
    probabilities: Annotated[
        Literal["smoothed", "filtered", "predicted"],
        Flag(
            "KIND",
            "Judge each day by all the days (smoothed), those up to it (filtered), or those "
            "before it (predicted). A wavelet trend looks ahead in all three.",
        ),
    ] = "smoothed"
    viterbi: Annotated[bool, Flag(None, "Take each regime from the likeliest whole path.")] = False


@positional_options
class ForecastOptions(Forecasting):
    horizon: Annotated[
        int | None,
        Flag(
            "DAYS",
            "How many days ahead; for weekly or monthly prices, how many of those. Default: 7, "
            "or 2 by interval.",
        ),
    ] = None


@keyword_options
class DiagnosisOptions(Question):
    seed: Annotated[int | None, _SEED_OF_THE_FIT] = None


@keyword_options
class DiagnoseOptions(Plot, DiagnosisOptions):
    residuals: Annotated[
        "FilePath | None", Flag("FILE", "Write each step's PIT residual here.")
    ] = None


@positional_options
class SimulateOptions(Question):
    length: Annotated[
        int, Flag("N", "How many days, or other steps, to draw.", ("length", "horizon"))
    ] = 365
    _: KW_ONLY
    paths: Annotated[int, Flag("N", "How many scenarios continue from the prices.")] = 1
    seed: Annotated[int | None, _SEED_OF_THE_FIT] = None


# The functions that have a command and no method.


@keyword_options
class StudyOptions(Seeded, Stopping, OnWorkers, Question):
    lengths: Annotated[
        Sequence[int],
        Flag("LIST", "The lengths of the series to simulate.", ("length",), commas=int),
    ] = (400,)
    memories: Annotated[
        Sequence[int | str],
        Flag("LIST", "The memories to fit with. Default: the model's.", ("memory",), commas=str),
    ] = ()
    methods: Annotated[
        Sequence[str], Flag("LIST", "The methods: em, em-like or both.", ("method",), commas=str)
    ] = ("em",)
    repeats: Annotated[int, Flag("N", "How many series of each length.")] = 20
    starts: Annotated[int, Flag("N", "Starts of EM: the truth, then random ones.")] = 1
    blind: Annotated[bool, Flag(None, "Never start from the truth.")] = False
    intervals: Annotated[bool, Flag(None, "Record whether 95% intervals cover the truth.")] = False
    timing: Annotated[
        bool, Flag(None, "Record each fit's seconds, which differ from run to run.")
    ] = False
    start: Annotated[
        str | date | None, Flag("DATE", "The first day, for a model that uses the calendar.")
    ] = None
    covariates: Annotated[
        "pd.DataFrame | None", PythonOnly("A column for each covariate that the model names.")
    ] = None


@positional_options
class FetchOptions(Question):
    start: Annotated[
        str | date | None,
        Flag("YYYY-MM", "The first month. Default: the folder's first, or five years ago."),
    ] = None
    end: Annotated[str | date | None, Flag("YYYY-MM", "The last month. Default: this one.")] = None
    directory: Annotated[
        "FilePath | None", Flag("DIR", "The folder that keeps the files.", ("dir",))
    ] = None
    _: KW_ONLY
    live: Annotated[
        bool, Flag(None, "Add the newest prices, and AEMO's pre-dispatch forecast, from NEMWEB.")
    ] = False
    nemweb_url: Annotated[
        str | None, Flag("URL", "A mirror of NEMWEB: all of the address before /Reports/.")
    ] = None
    base_url: Annotated[
        str | None,
        Flag("URL", "A mirror of the monthly files: all of the address before the file name."),
    ] = None
    timeout: Annotated[float, Flag("SECONDS", "How long to wait for a reply.")] = 30.0
    retries: Annotated[int, Flag("N", "How many times to try a file again.")] = 3
    user_agent: Annotated[
        str | None, Flag("TEXT", "How requests name their sender. Default: mrs and its version.")
    ] = None
    progress: Annotated[
        "Progress | None", PythonOnly("Called with the files done, and their total.")
    ] = None
