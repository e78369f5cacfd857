"""How some prices are read, and why."""

from typing import Any

import pandas as pd

from mrscli.market.files.paths import Sources
from mrscli.market.options import Holidays
from mrscli.output.targets import FilePath
from mrscli.workflow.inspection import inspect_prices


def inspect(
    sources: Sources,
    *,
    holidays: Holidays | None = None,
    price_floor: float | None = None,
    price_cap: float | None = None,
    market_file: FilePath | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Show each choice that the reader makes, even of files that it cannot read to the end.

    Args:
        sources, holidays: As in `read`.
        price_floor, price_cap: The market's limits; by default AEMO's, or from the prices.
        market_file: A .yaml file to write the choices in. It can then stand for the sources.
        options: The other keywords of `read`.

    Returns:
        A row a choice: `choice`, `value` and `reason`. If the reading stopped, the last row has
        the value "open" and says what is needed, and there is a warning.

    Example:
        >>> mrscli.inspect("data/sample").set_index("choice").loc["price column", "value"]
        'RRP'
    """
    return inspect_prices(sources, holidays, price_floor, price_cap, market_file, **options).table()
