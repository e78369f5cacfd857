"""The steps that most commands share: options to prices, their parts, and fits."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from mrscli.cli.choices import choose_seasonal, open_models, open_saved
from mrscli.cli.console import Invocation
from mrscli.cli.options import Choice, Deseasonalising, Fitting, Reading, Source, given
from mrscli.cli.results import Results
from mrscli.errors import DataError
from mrscli.estimation.comparison import fit_each
from mrscli.estimation.preconditions import check_prices, check_series
from mrscli.estimation.result import Fit, FitOptions
from mrscli.market.covariates import read_covariates
from mrscli.market.options import ReadOptions
from mrscli.market.prices import Market, read_market
from mrscli.model.catalogue import (
    DEFAULT_MODEL,
    PAPER_MODELS,
    load_models,
    market_models,
)
from mrscli.model.covariates import observe
from mrscli.model.model import Model
from mrscli.seasonal import Seasonal, deseasonalise


@dataclass(frozen=True)
class Job:
    """One region's prices, read and deseasonalised."""

    run: Invocation
    market: Market
    seasonal: Seasonal
    parts: pd.DataFrame
    covariates: pd.DataFrame | None
    fitting: Fitting
    origin: dict[str, object]  # What a saved fit records of where the prices came from.

    def fit(self, models: list[Model]) -> list[Fit]:
        """Fit each model and pass on its warnings. Returns the fits, best BIC first."""
        if self.fitting.max_iter != 0:
            check_prices(self.market.prices.to_numpy())
        if self.seasonal.enabled and not isinstance(self.parts.index, pd.DatetimeIndex):
            self.run.note(
                "A trend was taken from this undated series; --no-seasonal fits it as it is."
            )
        with self.run.progress("Fitting") as progress:
            options = self.fitting.search() | {
                "covariates": self.covariates,
                "jobs": self.fitting.jobs,
            }
            fits = fit_each(self.parts["residual"], models, progress=progress, **options)
        for result in fits:
            for n, warning in enumerate(result.warnings):
                tell = self.run.fall_short if result.fell_short and n == 0 else self.run.warn
                tell(f"{result.name}: {warning}")
        if self.fitting.method == "em-like":
            self.run.warn(
                "em-like is an approximation; its values are scored with the exact likelihood"
            )
        if self.fitting.max_iter != 0:
            reached = ", ".join(f"{r.name} {r.starts_at_best} of {r.options.starts}" for r in fits)
            self.run.note(f"Starts that reached the best value: {reached}.")
        return [
            replace(result, seasonal=self.seasonal, data={**self.origin, **result.data})
            for result in fits
        ]

    def allowed(self, models: list[Model]) -> list[Model]:
        """Return the models that these prices and covariates support, and note the rest."""
        kept, refusals = [], []
        for model in models:
            try:
                check_series(model, observe(self.parts["residual"], model, self.covariates))
                kept.append(model)
            except DataError as error:
                refusals.append((model.name, error))
        if not kept:
            raise refusals[0][1]
        for name, refusal in refusals:
            self.run.note(f"Skipped {name}: ", refusal.message, ".")
        return kept


def open_job(
    run: Invocation,
    results: Results,
    source: Source,
    reading: Reading,
    flags: Deseasonalising,
    fitting: Fitting,
    saved: Fit | None = None,
) -> Job:
    FitOptions(**fitting.search())  # Bad usage is reported before any file is read.
    seasonal = choose_seasonal(flags, saved)
    market = read_market(source.prices, ReadOptions(region=source.region, **given(reading)))
    results.protect([*source.prices, *market.files, fitting.covariates])
    covariates = gather_covariates(market, read_extra(fitting.covariates, reading))
    parts = deseasonalise(market.prices, seasonal)
    report_reading(run, market)
    if saved and (theirs := saved.data.get("region")) and market.region not in (None, theirs):
        run.warn(f"the saved fit is of {theirs}, and these prices are of {market.region}")
    if saved and saved.seasonal is None:
        run.warn("the saved fit does not say how its seasonal part was made; check that it matches")
    origin: dict[str, object] = {
        "sources": source.prices,
        "region": market.region,
        "read": given(reading),
        "covariates": fitting.covariates and str(fitting.covariates),
    }
    return Job(run, market, seasonal, parts, covariates, fitting, origin)


def open_fitted(
    run: Invocation,
    results: Results,
    source: Source,
    reading: Reading,
    flags: Deseasonalising,
    choice: Choice,
    fitting: Fitting,
) -> tuple[Job, Fit]:
    """Return the prices with the saved fit or, if there is none, with a new one."""
    if saved := open_saved(results, choice.fit, choice.model, fitting):
        return open_job(run, results, source, reading, flags, fitting, saved), saved
    models = open_models(results, [choice.model or DEFAULT_MODEL], fitting.memory)
    job = open_job(run, results, source, reading, flags, fitting)
    return job, job.fit(models)[0]


def open_ranked(
    run: Invocation,
    results: Results,
    source: Source,
    reading: Reading,
    flags: Deseasonalising,
    names: list[str] | None,
    every: bool,
    fitting: Fitting,
) -> tuple[Job, list[Fit]]:
    """Return the prices with the fits of several models, by default the paper's."""
    named = open_models(results, names, fitting.memory) if names else []
    job = open_job(run, results, source, reading, flags, fitting)
    if every:
        named = load_models(
            [*named, *job.allowed(load_models(market_models(), memory=fitting.memory))]
        )
    fits = job.fit(named or load_models(PAPER_MODELS, memory=fitting.memory))
    if len(fits) > 1 and fits[0].degenerate:
        run.warn(f"the winner, {fits[0].name}, is degenerate, so its BIC cannot be trusted")
    return job, fits


def read_extra(path: Path | None, reading: Reading = Reading()) -> pd.DataFrame | None:
    return read_covariates(path, ReadOptions(**given(reading))) if path else None


def gather_covariates(market: Market, extra: pd.DataFrame | None) -> pd.DataFrame | None:
    """Join the files' demand to the user's columns. Where both give it, the user's holds."""
    if market.demand is None:
        return extra
    demand = market.demand.to_frame("demand")
    if extra is None:
        return demand
    return extra.combine_first(demand) if type(extra.index) is type(demand.index) else extra


def report_reading(run: Invocation, market: Market) -> None:
    for line in (market.summary, *market.notes):
        run.note(line)
