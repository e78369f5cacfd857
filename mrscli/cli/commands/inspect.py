"""`mrs inspect`."""

from dataclasses import replace

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    HolidayFile,
    OutputFlags,
    PriceCap,
    PriceFloor,
    Prices,
    ReadFlags,
    Regions,
    given,
    split,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.errors import Message


def command(
    run: Invocation,
    prices: Prices,
    read: ReadFlags,
    output: OutputFlags,
    regions: Regions = None,
    holidays: HolidayFile = None,
    price_floor: PriceFloor = None,
    price_cap: PriceCap = None,
) -> None:
    """Show how files are read: each choice that was made, and why.

    It also works on files that cannot be read yet. With -o NAME.yaml it writes the choices as a
    market file, which any command then takes in place of the prices.

    \b
    Examples:
      mrs inspect pool-prices.csv
      mrs inspect pool-prices.csv --timezone America/Edmonton --price-cap 1000 -o alberta.yaml
    """
    from mrscli.market.market_file import is_market_file
    from mrscli.output.rounding import view
    from mrscli.workflow.inspection import inspect_prices

    keywords = given(read, holidays=holidays, price_floor=price_floor, price_cap=price_cap)
    keywords["region"] = split("--region", regions, str)
    if output.output and is_market_file(output.output) and not output.format:
        inspect_prices(prices, market_file=output.output, **keywords)
        return
    outputs = Outputs(run, output)
    inspection = inspect_prices(prices, **keywords)
    table = inspection.table(Message.for_shell)
    outputs.write(table, lambda: [replace(view(table), wrapped=("value",))])
