"""From options to fits: a saved one, a new one, or several ranked."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.models import open_models, open_saved
from mrscli.cli.shared.options import FitFlags, ModelFlags, PriceFlags, RankingFlags, given
from mrscli.cli.shared.prices import (
    Prepared,
    choose_measure,
    note_absent_covariates,
    open_covariates,
    prepare_prices,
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
    """Use the saved fit or, if there is none, make a new one."""
    if model.fit:
        return use_saved(run, prices, model.fit, flags)
    return fit_several(run, prices, RankingFlags([model.model or DEFAULT_MODEL]), flags)


def use_saved(run: Invocation, prices: PriceFlags, path: Path, flags: FitFlags) -> Fitted:
    FitOptions(**flags.search())  # Bad usage is reported before any file is read.
    saved = open_saved(run, path, flags)
    run.warn_unused(["jobs"], "with --fit, which fits nothing")
    warn_of_unused_by_models(run, [saved.model])
    prepared = prepare_prices(run, prices, saved)
    own = open_covariates(run, flags.covariates, [saved.model], prices.read)
    return Fitted(prepared, gather_covariates(prepared.daily, own, [saved.model]), [saved])


def fit_several(
    run: Invocation, prices: PriceFlags, ranking: RankingFlags, flags: FitFlags
) -> Fitted:
    """Fit the models named, and with --all every other that suits. By default, the paper's."""
    options = FitOptions(**flags.search())
    names = ranking.models or ([] if ranking.every else list(PAPER_MODELS))
    models = open_models(run, names, flags.memory) if names else []
    optional = load_models(market_models(), memory=flags.memory) if ranking.every else []
    check_has_regimes(choose_measure(prices.measure.measure))
    prepared = prepare_prices(run, prices, models=models)
    own = open_covariates(run, flags.covariates, [*models, *optional], prices.read)
    if optional:
        models = load_models([*models, *_suitable(run, optional, prepared, own, options)])
    fitted = fit_prepared(run, prepared, models, own, flags)
    origin = {
        "sources": prices.prices,
        "region": prepared.daily.region,
        "read": given(prices.read),
        "covariates": flags.covariates and str(flags.covariates),
    }
    if prices.measure.holidays and prepared.daily.measure.working_days_only:
        origin["holidays"] = str(prices.measure.holidays)
    return replace(fitted, fits=[replace(fit, data={**origin, **fit.data}) for fit in fitted.fits])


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
