"""From options to fits: a saved one, a new one, or several ranked."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.models import open_models, open_saved
from mrscli.cli.shared.options import (
    FitFlags,
    MarketFlags,
    ModelFlags,
    PriceFlags,
    RankingFlags,
    given,
)
from mrscli.cli.shared.prices import (
    Prepared,
    choose_measure,
    note_absent_covariates,
    open_covariates,
    prepare_regions,
)
from mrscli.cli.shared.unused import warn_of_unused_by_models
from mrscli.errors import MrsError, UsageError
from mrscli.estimation.comparison import fit_each
from mrscli.estimation.preconditions import check_method, check_prices, check_series
from mrscli.estimation.result import Fit, FitOptions
from mrscli.market.measures.definitions import check_has_regimes
from mrscli.model.catalogue import DEFAULT_MODEL, PAPER_MODELS, load_models, market_models
from mrscli.model.covariates import observe, without_absent
from mrscli.model.model import Model
from mrscli.prediction.inputs import gather_covariates
from mrscli.seasonal.settings import ADAPTIVE


@dataclass(frozen=True)
class Fitted:
    """Prepared prices with the fits that describe them, best BIC first."""

    prepared: Prepared
    covariates: pd.DataFrame | None
    fits: list[Fit]

    @property
    def parts(self) -> pd.DataFrame:
        return self.prepared.parts

    @property
    def best(self) -> Fit:
        return self.fits[0]


def fit_one(run: Invocation, prices: PriceFlags, model: ModelFlags, flags: FitFlags) -> Fitted:
    return fit_regions(run, prices, model, flags)[0]


def fit_regions(
    run: Invocation, prices: PriceFlags | MarketFlags, model: ModelFlags, flags: FitFlags
) -> list[Fitted]:
    """Use the saved fit or, if there is none, make a new one for each region."""
    if model.fit:
        return use_saved(run, prices, model.fit, flags)
    return rank_models(run, prices, RankingFlags([model.model or DEFAULT_MODEL]), flags)


def use_saved(
    run: Invocation, prices: PriceFlags | MarketFlags, path: Path, flags: FitFlags
) -> list[Fitted]:
    FitOptions(**flags.search())  # Bad usage is reported before any file is read.
    saved = open_saved(run, path, flags)
    run.warn_unused(["jobs"], "with --fit, which fits nothing")
    warn_of_unused_by_models(run, [saved.model])
    regions = prepare_regions(run, prices, saved)
    own = open_covariates(run, flags.covariates, [saved.model], prices.read)
    return [
        Fitted(prepared, gather_covariates(prepared.daily, own, [saved.model]), [saved])
        for prepared in regions
    ]


def rank_models(
    run: Invocation, prices: PriceFlags | MarketFlags, ranking: RankingFlags, flags: FitFlags
) -> list[Fitted]:
    """Fit the models named, and with --all every other that suits. By default, the paper's."""
    options = FitOptions(**flags.search())
    names = ranking.models or ([] if ranking.every else list(PAPER_MODELS))
    named = open_models(run, names, flags.memory) if names else []
    optional = load_models(market_models(), memory=flags.memory) if ranking.every else []
    check_has_regimes(choose_measure(prices.measure.measure))
    regions = prepare_regions(run, prices, models=named)
    own = open_covariates(run, flags.covariates, [*named, *optional], prices.read)
    ranked = []
    for prepared in regions:
        with run.about(prepared.label):
            suitable = _suitable(run, optional, prepared, own, options) if optional else []
            fitted = fit_prepared(run, prepared, load_models([*named, *suitable]), own, flags)
        ranked.append(_with_origin(fitted, prices, flags))
    return ranked


def _with_origin(fitted: Fitted, prices: PriceFlags | MarketFlags, flags: FitFlags) -> Fitted:
    """Record in each fit where its prices came from."""
    daily = fitted.prepared.daily
    origin = {
        "sources": prices.prices,
        "region": daily.region,
        "read": given(prices.read),
        "covariates": flags.covariates and str(flags.covariates),
    }
    if prices.measure.holidays and daily.measure.working_days_only:
        origin["holidays"] = str(prices.measure.holidays)
    return replace(fitted, fits=[replace(fit, data={**origin, **fit.data}) for fit in fitted.fits])


def joined_by_region(regions: list[Fitted], tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the regions' tables. Only with several is there a last column, `region`."""
    if len(regions) == 1:
        return tables[0]
    named = zip(regions, tables, strict=True)
    return pd.concat(
        [table.assign(region=each.prepared.daily.region) for each, table in named],
        ignore_index=True,
    )


def fit_prepared(
    run: Invocation,
    prepared: Prepared,
    models: list[Model],
    own: pd.DataFrame | None,
    flags: FitFlags,
) -> Fitted:
    options = FitOptions(**flags.search())
    warn_of_unused_by_models(run, models, flags.method)
    covariates = gather_covariates(prepared.daily, own, models)
    models = [replace(model, trend=prepared.seasonal.trend) for model in models]
    note_absent_covariates(run, models, prepared.daily, covariates)
    if options.max_iter:
        check_prices(prepared.daily.prices.to_numpy())
    if prepared.seasonal.enabled and not isinstance(prepared.parts.index, pd.DatetimeIndex):
        run.note("A trend was taken from this undated series; --no-seasonal fits it as it is.")

    with run.progress("Fitting") as progress:
        fits = fit_each(
            prepared.parts,
            models,
            covariates=covariates,
            jobs=flags.jobs,
            progress=progress,
            **flags.search(),
        )
    _report(run, fits, options)
    return Fitted(prepared, covariates, [replace(fit, seasonal=prepared.seasonal) for fit in fits])


def _suitable(
    run: Invocation,
    models: list[Model],
    prepared: Prepared,
    own: pd.DataFrame | None,
    options: FitOptions,
) -> list[Model]:
    """Return the models that these prices, covariates and method allow, and note the rest."""
    refusals = {}
    for model in models:
        try:
            if model.trend == ADAPTIVE and not prepared.seasonal.is_adaptive:
                raise UsageError("it needs --trend adaptive, to be ranked on equal terms")
            covariates = gather_covariates(prepared.daily, own, [model])
            model, _ = without_absent(model, prepared.parts.index, covariates)
            check_method(model, options.method)
            check_series(model, observe(prepared.parts["residual"], model, covariates))
        except MrsError as error:
            refusals[model.name] = error
    if len(refusals) == len(models):
        raise refusals[models[0].name]
    for name, refusal in refusals.items():
        run.note(f"Skipped {name}: ", refusal.message, ".")
    return [model for model in models if model.name not in refusals]


def _report(run: Invocation, fits: list[Fit], options: FitOptions) -> None:
    """Pass on the fits' warnings, and say how well the starts agreed."""
    for fit in fits:
        for n, warning in enumerate(fit.warnings):
            tell = run.fall_short if fit.fell_short and n == 0 else run.warn
            tell(f"{fit.name}: {warning}")
    if options.method == "em-like":
        run.warn("em-like is an approximation; its values are scored with the exact likelihood")
    if options.max_iter:
        reached = ", ".join(
            f"{fit.name} {fit.starts_at_best} of {fit.options.starts}" for fit in fits
        )
        run.note(f"Starts that reached the best value: {reached}.")
    if len(fits) > 1 and fits[0].degenerate:
        run.warn(f"the winner, {fits[0].name}, is degenerate, so its BIC cannot be trusted")
