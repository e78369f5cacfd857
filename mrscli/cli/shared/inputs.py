"""From options to the market that they name, and to a model's analysis of it."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mrscli
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    FitFlags,
    MarketFlags,
    ModelFlags,
    PriceFlags,
    ReadFlags,
    given,
    split,
)
from mrscli.errors import UsageError

if TYPE_CHECKING:
    import pandas as pd


def read_market(
    prices: Sequence[str],
    regions: str | list[str] | None,
    read: ReadFlags,
    keywords: dict[str, Any],
) -> "mrscli.Market":
    """`keywords` are for the method that will be called. Their faults are found first."""
    from mrscli.workflow.keywords import check_usage

    check_usage(keywords)
    names = regions if isinstance(regions, str) else split("--region", regions, str)
    return mrscli.read(prices, region=names, **given(read))


def open_market(
    flags: PriceFlags | MarketFlags, **own: Any
) -> tuple["mrscli.Market", dict[str, Any]]:
    """Return the market, and the keywords for its method: the command's `own` and the flags'."""
    from mrscli.market.history import check_one_region

    keywords = given(flags.seasonal, flags.measure) | own
    if isinstance(flags, MarketFlags):
        return read_market(flags.prices, flags.regions, flags.read, keywords), keywords
    market = read_market(flags.prices, flags.region, flags.read, keywords)
    check_one_region(market.regions)
    return market, keywords


def analyse(
    run: Invocation,
    prices: PriceFlags | MarketFlags,
    model: ModelFlags,
    fitting: FitFlags,
    *,
    to_forecast: bool = False,
) -> "mrscli.Analysis":
    """Use the saved fit or, if there is none, make a new one for each region."""
    own = given(fitting, model=model.model or None, fit=model.fit)
    market, keywords = open_market(prices, **own)
    if model.fit:
        return market.use(**keywords)
    with run.progress("Fitting") as progress:
        return market.fit(progress=progress, to_forecast=to_forecast, **keywords)


def open_truth(flags: ModelFlags) -> "mrscli.Fit | mrscli.Model":
    """Return what to simulate from."""
    if flags.fit and flags.model:
        raise UsageError("--fit brings its own model, so --model has no use; give only one")
    if flags.fit:
        return mrscli.load_fit(flags.fit)
    if flags.model:
        return mrscli.load_model(flags.model)
    raise UsageError("name a model with --model, such as model-1, or a saved fit with --fit")


def open_covariates(
    path: Path | None, model: "mrscli.Model", read: ReadFlags = ReadFlags()
) -> "pd.DataFrame | None":
    """For the commands that read no prices."""
    from mrscli.market.covariates import read_covariates
    from mrscli.market.options import ReadOptions
    from mrscli.model.covariates import warn_of_unused_covariates

    if path is None:
        return None
    table = read_covariates(path, ReadOptions(**given(read)))
    warn_of_unused_covariates(table, [model])
    return table
