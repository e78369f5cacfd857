"""The commands. Each takes its options, calls one method, and writes what that returns.

A command imports what it shows its table with only as it runs, so that help needs no pandas.
"""

import math
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import mrscli
from mrscli.cli.invocation import Invocation, Verbosity
from mrscli.cli.outputs import OutputFlags, Outputs
from mrscli.cli.workers import ClusterFlags, open_second_process, open_workers
from mrscli.errors import Message, UsageError
from mrscli.notes import Kind, note
from mrscli.options.idle import warn_of_idle
from mrscli.options.keywords import Flag, keyword_options
from mrscli.options.modelling import Covariates, Fitting, Jobs, ModelInputs, Preparing, Seeded
from mrscli.options.questions import (
    BacktestOptions,
    ClassifyOptions,
    CompareOptions,
    DiagnoseOptions,
    FetchOptions,
    ForecastOptions,
    NewFitOptions,
    OneModel,
    OneSeries,
    OutlookOptions,
    Plot,
    PrepareOptions,
    ReportOptions,
    RiskOptions,
    SavedFit,
    SettleOptions,
    SimulateOptions,
    StatusOptions,
    StressOptions,
    StudyOptions,
    ValueOptions,
    one_or_more,
)
from mrscli.options.reading import MarketOptions, OneRegion, ReadOptions

if TYPE_CHECKING:
    import pandas as pd

_PRICES = "Files, folders or archives of prices, a market file, or - for standard input."


@keyword_options
class Prices(ReadOptions):
    """The files that a command is given, and how to read them."""

    prices: Annotated[list[str], typer.Argument(metavar="PRICES...", help=_PRICES)]

    def read(self) -> "mrscli.Market":
        return mrscli.read(self.prices, **self.given_of(ReadOptions))


@keyword_options
class PricesOfOneRegion(OneRegion, Prices):
    def read(self) -> "mrscli.Market":
        from mrscli.market.history import check_one_region

        market = super().read()
        check_one_region(market.regions)
        return market


@keyword_options
class PricesToInspect(Prices, MarketOptions):
    pass


@keyword_options
class ModelOrFit(OneModel, SavedFit):
    pass


@keyword_options
class AnalysisFlags(ModelOrFit, OneSeries, Fitting):
    """Those of `Market.fit` or `Market.use`, for a command that then asks their `Analysis`."""


@keyword_options
class ScenarioFlags(ModelOrFit, OneSeries, ModelInputs, Seeded, Preparing):
    """The same, without the settings of the search."""


@keyword_options
class StudyFlags(ModelOrFit, Plot, Covariates, Jobs):
    model: Annotated[
        "mrscli.Model | str | None",
        Flag("NAME|FILE", "The true model, with all its values, such as model-1."),
    ] = None
    summary: Annotated[str | None, Flag("FILE", "Write the summary of bias and spread here.")] = (
        None
    )


def status(run: Invocation, prices: Prices, options: StatusOptions, output: OutputFlags) -> None:
    """Give each region's regime, its newest price, and any alert.

    \b
    Examples:
      mrs status aemo
      mrs status aemo --alert tight
      mrs status aemo --alert tight --seen seen.json --max-age 0.02
      mrs status aemo --region SA1 --measure cap:500 -o status.json
    """
    from mrscli.market.market_file import market_settings
    from mrscli.output.views import status_views

    outputs = Outputs(run, output)
    # Reading would refuse every region if one were stale, so the limit goes to the status.
    keywords = options.given()
    keywords["max_age"] = market_settings(prices.prices, prices).options.max_age
    if keywords["max_age"] is not None:
        prices = replace(prices, max_age=math.inf)
    market = prices.read()
    with run.progress("Fitting") as progress:
        table = market.status(progress=progress, **keywords)
    if options.alert:
        run.forget(Kind.ROUTINE, Kind.NOTABLE)
    if table.empty:  # Cron mails standard error too, so only a warning may break the silence.
        run.forget(Kind.CAVEAT)
    # A file is written even so, or it would still hold the last alert.
    if outputs.path or not table.empty:
        outputs.write(table, lambda: status_views(table))


def report(
    run: Invocation,
    prices: Prices,
    options: ReportOptions,
    _verbosity: Verbosity,
    output: Annotated[str, Flag("FILE", "The page to write.", ("output", "o"))] = "report.html",
) -> None:
    """Write one web page on today, the week and the quarter.

    The default model is adaptive. If several are named, they are ranked, and the best is
    described.

    \b
    Examples:
      mrs report aemo -o report.html
      mrs report aemo --region SA1 --all --horizon 14 -o report.html
    """
    if Path(output).suffix.lower() not in ("", ".html", ".htm"):
        raise UsageError(f"a report is a web page, and {output} is not; end the name with .html")
    outputs = Outputs(run, OutputFlags(output=output, format="table"))
    market = prices.read()
    line = shlex.join(["mrs", *_repeatable(run.arguments, _input_files(prices.prices, options))])
    second_process = open_second_process(options.jobs, len(market.regions))
    with second_process as workers, run.progress("Fitting") as progress:
        page = market.report(command=line, workers=workers, progress=progress, **options.given())
    outputs.write_bytes([page.encode()])
    note(f"Wrote {output}.", kind=Kind.NOTABLE)


def _input_files(prices: Sequence[str], options: ReportOptions) -> set[Path]:
    given = options.given()
    files = list(prices)
    for name in ("model", "fit", "ahead", "covariates", "holidays", "curve", "book"):
        files += one_or_more(given.get(name, ()))
    return set(map(Path, files))


def _repeatable(arguments: tuple[str, ...], inputs: set[Path]) -> Iterator[str]:
    """Leave out the options that do not affect the analysis, and the folders of the inputs."""
    idle = ("--jobs", "--output", "-o", "-qo", "-vo")
    for before, word in zip(("", *arguments), arguments, strict=False):
        if before in idle or word.startswith((*idle, "--quiet", "-q", "--verbose", "-v")):
            continue
        flag, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
        if Path(value) in inputs:
            value = Path(value).name or value
        yield flag + equals + value


def forecast(
    run: Invocation,
    prices: Prices,
    options: ForecastOptions,
    fitting: AnalysisFlags,
    output: OutputFlags,
) -> None:
    """Forecast prices and regimes by the day, or prices by the interval.

    \b
    Examples:
      mrs forecast aemo --horizon 14 --plot fan.png
      mrs forecast aemo --interval 30min --threshold 300 --plot tonight.png
      mrs forecast aemo --ahead wind.csv
      mrs forecast aemo --fit fit.json --quantiles 0.1,0.5,0.9,0.99
    """
    from mrscli.output.views import forecast_view
    from mrscli.step import find_interval

    outputs = Outputs(run, output)
    market = prices.read()
    if fitting.fit is None and fitting.interval and find_interval(fitting.interval).is_interval:
        table = market.forecast_intervals(**options.given(), **fitting.given())
        measure = None
    else:
        analysis = _analyse(run, market, fitting, to_forecast=True)
        table = analysis.forecast(**options.given())
        measure = analysis.measure
    outputs.write(table, lambda: [forecast_view(table)], measure)


def outlook(run: Invocation, prices: Prices, options: OutlookOptions, output: OutputFlags) -> None:
    """Say what swaps and caps may settle at, up to four years ahead.

    \b
    Examples:
      mrs outlook aemo --plot outlook.png
      mrs outlook aemo --region SA1 --period 2025Q3 --quote base=95
      mrs outlook aemo --curve curve.csv
      mrs outlook aemo --period FY2026 --paths 200 --scenarios paths.parquet
    """
    from mrscli.output.views import outlook_view

    outputs = Outputs(run, output)
    table = prices.read().outlook(**options.given())
    outputs.write(table, lambda: [outlook_view(table)])


def settle(run: Invocation, prices: Prices, options: SettleOptions, output: OutputFlags) -> None:
    """Give each period's base, peak and cap prices, as contracts settle.

    \b
    Examples:
      mrs settle aemo --by quarter --plot quarters.png
      mrs settle aemo --by financial-year --measure evening --measure spread:2
      mrs settle aemo --region SA1 --model m2-ln
    """
    from mrscli.output.views import settlement_views

    _tell_of_inputs_to_past_days(options)
    outputs = Outputs(run, output)
    market = prices.read()
    with run.progress("Fitting") as progress:
        table = market.settle(progress=progress, **options.given())
    outputs.write(table, lambda: settlement_views(table))


def classify(
    run: Invocation,
    prices: Prices,
    options: ClassifyOptions,
    fitting: AnalysisFlags,
    output: OutputFlags,
    episodes: Annotated[bool, Flag(None, "One row for each run of spikes or drops.")] = False,
) -> None:
    """Say which regime each day, or each interval, was in.

    With --verbose, a note says how high a price the model calls a spike.

    \b
    Examples:
      mrs classify aemo -o regimes.csv --plot regimes.png
      mrs classify aemo --measure evening --plot evenings.png
      mrs classify aemo --interval 30min --model m2-ln --episodes
      mrs classify aemo --fit fit.json --probabilities filtered --max-age 2
    """
    _tell_of_inputs_to_past_days(fitting)
    outputs = Outputs(run, output)
    analysis = _analyse(run, prices.read(), fitting)
    answer = analysis.episodes if episodes else analysis.classify
    outputs.write(answer(**options.given()), measure=analysis.measure)


def value(run: Invocation, prices: Prices, options: ValueOptions, output: OutputFlags) -> None:
    """Give what your own positions made in each period.

    \b
    Examples:
      mrs value aemo --book book.yaml --by month
      mrs value aemo --book book.yaml --start 2025 --model scarcity
      mrs value aemo --book book.yaml --episodes --plot cash.png
      mrs value aemo --book battery.yaml --dispatch dispatch.csv
    """
    from mrscli.output.views import value_views

    _tell_of_inputs_to_past_days(options)
    outputs = Outputs(run, output)
    market = prices.read()
    with run.progress("Fitting") as progress:
        table = market.value(progress=progress, **options.given())
    outputs.write(table, lambda: value_views(table))


def stress(run: Invocation, prices: Prices, options: StressOptions, output: OutputFlags) -> None:
    """Say what past prices would do to today's positions.

    \b
    Examples:
      mrs stress aemo --book book.yaml
      mrs stress aemo --book book.yaml --replay 2022-06 --period 2026Q1
    """
    from mrscli.output.views import stress_views

    outputs = Outputs(run, output)
    table = prices.read().stress(**options.given())
    outputs.write(table, lambda: stress_views(table))


def risk(run: Invocation, prices: Prices, options: RiskOptions, output: OutputFlags) -> None:
    """Say what your own positions may make, and how to hedge them.

    \b
    Examples:
      mrs risk aemo --book book.yaml --plot risk.png
      mrs risk aemo --book book.yaml --curve curve.csv --hedge
      mrs risk aemo --book book.yaml --hedge --hedge-range cap=0:40 --lot 5
    """
    from mrscli.output.views import risk_views

    outputs = Outputs(run, output)
    table = prices.read().risk(**options.given())
    outputs.write(table, lambda: risk_views(table))


def fetch(
    run: Invocation,
    *,
    region: Annotated[
        list[str] | None,
        Flag("NAME", "A region. Default: the folder's, or all five.", repeats=True, commas=str),
    ] = None,
    options: FetchOptions,
    _verbosity: Verbosity,
) -> None:
    """Download AEMO's prices, or bring them up to date.

    Whole months are kept and a partial one is refreshed. If a month fails, it is named, the
    others are kept, and the exit status is 1. After three refusals in succession, it stops.

    \b
    Examples:
      mrs fetch --dir aemo
      mrs fetch --dir aemo --live --quiet
      mrs fetch --region SA1 --start 2013-01 --end 2017-08 --dir aemo
    """
    with run.progress("Fetching") as progress:
        mrscli.fetch(region, progress=progress, **options.given())


def inspect(run: Invocation, prices: PricesToInspect, output: OutputFlags) -> None:
    """Show how files are read: each choice that was made, and why.

    It also works on files that cannot be read yet. With -o NAME.yaml it writes the choices as a
    market file, which any command then takes in place of the prices.

    \b
    Examples:
      mrs inspect pool-prices.csv
      mrs inspect pool-prices.csv --timezone America/Edmonton -o alberta.yaml
    """
    from mrscli.market.market_file import is_market_file
    from mrscli.output.tables import view
    from mrscli.workflow.reading import inspect_prices

    if output.output and is_market_file(output.output) and not output.format:
        inspect_prices(prices.prices, prices, market_file=output.output)
        return
    outputs = Outputs(run, output)
    table = inspect_prices(prices.prices, prices).table(Message.for_shell)
    outputs.write(table, lambda: [replace(view(table), wrapped=("value",))])


def prepare(
    run: Invocation, prices: PricesOfOneRegion, options: PrepareOptions, output: OutputFlags
) -> None:
    """Split prices into trend, weekday effect and residual.

    \b
    Examples:
      mrs prepare aemo --region SA1 -o daily.csv --plot parts.png
      mrs prepare aemo --region SA1 --interval 30min
      mrs prepare prices.csv --column SE3 --timezone Europe/Stockholm
    """
    outputs = Outputs(run, output)
    market = prices.read()
    keywords = options.given()
    measure = options.measure
    if options.fit is not None:
        saved = mrscli.load_fit(keywords["fit"])  # Here, and only once, since it may be a pipe.
        keywords["fit"] = saved
        measure = saved.measure or measure
    outputs.write(market.prepare(**keywords), measure=measure)


def models(
    run: Invocation,
    output: OutputFlags,
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="The model whose YAML to print.", show_default=False),
    ] = None,
) -> None:
    """List the built-in models, or print one to copy and edit.

    A named model is written as YAML, or as JSON if that is asked for.

    \b
    Examples:
      mrs models
      mrs models m2-ln -o mine.yaml
    """
    from mrscli.model.catalogue import model_text
    from mrscli.output.tables import view

    if name is None:
        listed = mrscli.list_models()
        shown = view(listed.drop(columns="regimes"), "Built-in models")
        Outputs(run, output).write(listed, lambda: [shown])
        return
    outputs = Outputs(run, replace(output, format="table"))  # So that any file name will do.
    as_json = output.format == "json" or Path(output.output or "").suffix == ".json"
    outputs.write_bytes([model_text(name, as_json).encode()])


def fit(
    run: Invocation,
    prices: PricesOfOneRegion,
    options: NewFitOptions,
    cluster: ClusterFlags,
    output: OutputFlags,
) -> None:
    """Fit one model, and show its parameters with confidence intervals.

    With -o NAME.json it saves the fit, which other commands then take as --fit.

    \b
    Examples:
      mrs fit aemo --region SA1 --model m2-ln
      mrs fit aemo --region SA1 --start 2013 --end 2017-08 -o fit.json
      mrs fit series.csv --model mine.yaml --bootstrap 500
    """
    from mrscli.estimation.fit_file import fit_json
    from mrscli.output.views import fit_views

    if cluster.scheduler and not options.bootstrap:
        raise UsageError("--scheduler runs the bootstrap here; add --bootstrap N, or leave it out")
    _tell_of_inputs_to_past_days(options)
    outputs = Outputs(run, output)
    market = prices.read()
    processes = options.jobs if options.bootstrap else 1
    with (
        open_workers(run, cluster, processes, "Bootstrap") as workers,
        run.progress("Fitting") as progress,
    ):
        analysis = market.fit(workers=workers, progress=progress, **options.given())
    result = analysis.result
    if outputs.format == "json":
        outputs.write_bytes([fit_json(result).encode()])
        return
    outputs.write(
        result.parameters, lambda: [result.headline, *fit_views(result)], analysis.measure
    )


def compare(
    run: Invocation, prices: PricesOfOneRegion, options: CompareOptions, output: OutputFlags
) -> None:
    """Fit several models, and rank them by BIC.

    The default models are m1-ln, m1-gamma, m2-ln and m2-gamma.

    \b
    Examples:
      mrs compare aemo --region SA1
      mrs compare aemo --region SA1 --all --plot bic.png
      mrs compare series.csv --model m1-ln --model mine.yaml -o bic.csv
    """
    from mrscli.output.views import comparison_view

    _tell_of_inputs_to_past_days(options)
    outputs = Outputs(run, output)
    market = prices.read()
    with run.progress("Fitting") as progress:
        ranking = market.compare(progress=progress, **options.given())
    outputs.write(ranking, lambda: [comparison_view(ranking)], options.measure)


def diagnose(
    run: Invocation,
    prices: PricesOfOneRegion,
    options: DiagnoseOptions,
    fitting: AnalysisFlags,
    output: OutputFlags,
) -> None:
    """Test whether the prices meet a model's assumptions.

    \b
    Examples:
      mrs diagnose aemo --region SA1 --model m2-ln --plot residuals.png
      mrs diagnose series.csv --fit fit.json --residuals pit.csv
    """
    from mrscli.output.views import checks_view

    _tell_of_inputs_to_past_days(fitting)
    outputs = Outputs(run, output)
    analysis = _analyse(run, prices.read(), fitting)
    checks = analysis.diagnose(**options.given())
    outputs.write(checks, lambda: [checks_view(checks)], analysis.measure)


def backtest(
    run: Invocation,
    prices: Prices,
    options: BacktestOptions,
    cluster: ClusterFlags,
    output: OutputFlags,
) -> None:
    """Score past forecasts or outlooks against two baselines.

    The default model is adaptive, or scarcity for a cap.

    \b
    Examples:
      mrs backtest aemo --horizon 7 --threshold 300
      mrs backtest aemo --region SA1 --region VIC1 --forecasts daily.csv
      mrs backtest aemo --interval 30min --at 15:00
      mrs backtest aemo --ahead wind.csv
      mrs backtest aemo --by quarter
      mrs backtest aemo --scheduler tcp://127.0.0.1:8786
    """
    from mrscli.output.views import scores_view

    outputs = Outputs(run, output)
    market = prices.read()
    keywords = options.given()
    processes = keywords.pop("jobs", None)
    with open_workers(run, cluster, processes, "Backtest") as workers:
        scores = market.backtest(workers=workers, **keywords)
    measure = options.measure[0] if options.measure and options.by is None else None
    outputs.write(scores, lambda: [scores_view(scores)], measure)


def simulate(
    run: Invocation,
    options: SimulateOptions,
    fitting: ScenarioFlags,
    reading: OneRegion,
    output: OutputFlags,
    prices: Annotated[list[str] | None, typer.Argument(metavar="[PRICES...]", help=_PRICES)] = None,
) -> None:
    """Draw a series from a model, or scenarios that continue PRICES.

    Without PRICES, the model must have all its values, and --start puts dates on the steps.

    \b
    Examples:
      mrs simulate --model model-1 --length 400 --seed 1 -o series.csv
      mrs simulate aemo --region SA1 --length 30 --paths 1000 -o scenarios.csv
    """
    outputs = Outputs(run, output)
    if prices:
        market = PricesOfOneRegion(prices=prices, **reading.given()).read()
        analysis = _analyse(run, market, fitting, to_forecast=True)
        outputs.write(analysis.simulate(**options.given()), measure=analysis.measure)
        return
    if options.paths != 1:
        raise UsageError("--paths continues from prices; give PRICES too, or leave it out")
    truth = _open_truth(fitting)
    covariates = _covariates_of(truth, fitting, reading)
    drawn = mrscli.simulate(
        truth, options.length, seed=fitting.seed, start=reading.start, covariates=covariates
    )
    outputs.write(drawn.reset_index())


def study(
    run: Invocation,
    flags: StudyFlags,
    options: StudyOptions,
    cluster: ClusterFlags,
    output: OutputFlags,
) -> None:
    """Simulate and fit again, to see how well a model is recovered.

    The table is a summary; CSV and JSON have one row a fit. A LIST has commas between its items.

    \b
    Examples:
      mrs study --model model-1 --length 50,100,200,400 --plot boxes.png
      mrs study --model example-3 --length 2000 --method em,em-like -o fits.csv
      mrs study --fit fit.json --length 1704 --repeats 500 --intervals
    """
    from mrscli.output.tables import write_table
    from mrscli.output.views import study_views

    outputs = Outputs(run, output)
    truth = _open_truth(flags)
    warn_of_idle(run.given, "study", models=[mrscli.load_model(truth)])
    covariates = _covariates_of(truth, flags, ReadOptions())
    with open_workers(run, cluster, flags.jobs, "Study") as workers:
        rows = mrscli.study(truth, covariates=covariates, workers=workers, **options.given())
    if short := (~rows["converged"]).sum():
        note(f"{short:,} of {len(rows):,} fits did not converge; their rows say so.")
    recovered = mrscli.summarise_study(rows, truth, plot=flags.plot)
    if flags.summary is not None:
        write_table(flags.summary, recovered)
    outputs.write(rows, lambda: study_views(rows, recovered))


def _analyse(
    run: Invocation,
    market: "mrscli.Market",
    flags: AnalysisFlags | ScenarioFlags,
    *,
    to_forecast: bool = False,
) -> "mrscli.Analysis":
    """Use the saved fit or, if there is none, make a new one for each region."""
    if flags.fit is not None:
        return market.use(**flags.given())
    with run.progress("Fitting") as progress:
        return market.fit(progress=progress, to_forecast=to_forecast, **flags.given())


def _open_truth(flags: ModelOrFit) -> "mrscli.Fit | mrscli.Model":
    """Return what to simulate from."""
    if flags.fit and flags.model:
        raise UsageError("--fit brings its own model, so --model has no use; give only one")
    if flags.fit:
        return mrscli.load_fit(str(flags.fit))
    if flags.model:
        return mrscli.load_model(flags.model)
    raise UsageError("name a model with --model, such as model-1, or a saved fit with --fit")


def _covariates_of(
    truth: "mrscli.Fit | mrscli.Model", flags: Covariates, reading: ReadOptions
) -> "pd.DataFrame | None":
    from mrscli.model.catalogue import fitted_step
    from mrscli.workflow.recipe import open_covariates

    step = fitted_step(truth)
    return open_covariates(flags.covariates, [mrscli.load_model(truth)], reading, step)


def _tell_of_inputs_to_past_days(options: ModelInputs) -> None:
    """For the commands that forecast nothing."""
    if options.ahead:
        note(
            "adaptive and scarcity use --ahead in their forecasts alone. It changes this result "
            "only if a model names an input as a regressor or a driver."
        )
