"""`mrs settle`."""

from typing import Annotated

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    MEASURES,
    FitFlags,
    HolidayFile,
    ModelFlags,
    OutputFlags,
    Plot,
    Prices,
    ReadFlags,
    Regions,
    SavedFit,
    SeasonalFlags,
    names_in,
    option,
    split,
)
from mrscli.cli.shared.outputs import Outputs


def command(
    run: Invocation,
    prices: Prices,
    read: ReadFlags,
    seasonal: SeasonalFlags,
    fitting: FitFlags,
    output: OutputFlags,
    by: Annotated[
        str, option("PERIOD", "month, quarter, year or financial-year. Default: quarter.")
    ] = "quarter",
    regions: Regions = None,
    measures: Annotated[
        list[str] | None,
        option("NAME", f"{MEASURES}; repeats. Default: base, peak and cap:300.", "--measure"),
    ] = None,
    holidays: HolidayFile = None,
    model: Annotated[
        str | None, option("NAME|FILE", "Split each figure among this model's regimes.")
    ] = None,
    fit: SavedFit = None,
    plot: Plot = None,
) -> None:
    """Give each period's base, peak, cap and other figures, as contracts settle.

    \b
    Examples:
      mrs settle aemo --by quarter --plot quarters.png
      mrs settle aemo --by financial-year --measure evening --measure spread:2
      mrs settle aemo --region SA1 --model m2-ln
    """
    import pandas as pd

    from mrscli.cli.shared.reading import measure_region, open_holidays, read_regions
    from mrscli.days import BASE
    from mrscli.market.measures.definitions import find_measure
    from mrscli.output.settlement_views import settlement_views
    from mrscli.prediction.settlement import find_terms, incomplete_periods, settle_region

    outputs = Outputs(run, output, plot)
    terms = find_terms(by, split("--measure", measures, str), open_holidays(run, holidays, read))
    regimes = None
    if model or fit:
        from mrscli.cli.shared.regimes import open_regimes

        regimes = open_regimes(run, ModelFlags(model, fit), fitting, seasonal, read)
    else:
        run.warn_unused([*names_in(seasonal), *names_in(fitting)], "without --model or --fit")

    tables = []
    measure = find_measure(regimes.measure if regimes else BASE)
    for history in read_regions(run, prices, regions, read):
        daily = measure_region(run, history, measure, terms.holidays)
        tables.append(
            settle_region(history, terms, regimes.shares(run, daily) if regimes else None)
        )
    table = pd.concat(tables, ignore_index=True)

    if not (measure.working_days_only or table["measure"].eq("peak").any()):
        run.warn_unused(["holidays"], "on any measure but peak")
    if problem := incomplete_periods(table):
        run.warn(problem)
    if plot:
        from mrscli.output.settlement_plots import plot_settlements

        outputs.draw(
            lambda figure: plot_settlements(figure, table, regimes.model if regimes else None)
        )
    outputs.write(table, lambda: settlement_views(table))
