"""From options to the regime probabilities of one region after another."""

from dataclasses import dataclass

import pandas as pd

from mrscli.cli.shared.fits import fit_prepared
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.models import open_models, open_saved
from mrscli.cli.shared.options import FitFlags, ModelFlags, ReadFlags, SeasonalFlags
from mrscli.cli.shared.prices import Prepared, choose_seasonal, open_covariates, warn_of_mismatch
from mrscli.cli.shared.unused import warn_of_unused_seed
from mrscli.days import BASE
from mrscli.estimation.result import Fit
from mrscli.market.prices import DailyPrices
from mrscli.model.model import Model
from mrscli.prediction.inputs import gather_covariates
from mrscli.prediction.settlement import regime_shares
from mrscli.seasonal import Seasonal, deseasonalise


@dataclass(frozen=True)
class Regimes:
    """A model to fit to each region, or a saved fit to use on each."""

    model: Model
    saved: Fit | None
    seasonal: Seasonal
    covariates: pd.DataFrame | None
    flags: FitFlags

    @property
    def measure(self) -> str:
        return self.saved.measure if self.saved else BASE

    def shares(self, run: Invocation, daily: DailyPrices) -> pd.DataFrame:
        parts = deseasonalise(daily.prices, self.seasonal)
        if self.saved:
            warn_of_mismatch(run, self.saved, daily.region)
            covariates = gather_covariates(daily, self.covariates, [self.model])
            return regime_shares(parts, self.saved, covariates)
        prepared = Prepared(daily, self.seasonal, parts)
        fitted = fit_prepared(run, prepared, [self.model], self.covariates, self.flags)
        return regime_shares(parts, fitted.best, fitted.covariates)


def open_regimes(
    run: Invocation, chosen: ModelFlags, flags: FitFlags, seasonal: SeasonalFlags, read: ReadFlags
) -> Regimes:
    warn_of_unused_seed(run, flags)
    saved = open_saved(run, chosen.fit, flags) if chosen.fit else None
    if saved:
        run.warn_unused(["jobs"], "with --fit, which fits nothing")
    model = saved.model if saved else open_models(run, [str(chosen.model)], flags.memory)[0]
    covariates = open_covariates(run, flags.covariates, [model], read)
    return Regimes(model, saved, choose_seasonal(run, seasonal, saved, [model]), covariates, flags)
