"""The figures behind one region's part of the report."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mrscli.days import MARKET_KEY, measure_of
from mrscli.errors import DataError, MrsError, UsageError, printable
from mrscli.estimation.intervals import with_intervals
from mrscli.estimation.result import Fit
from mrscli.estimation.reuse import is_fit_of
from mrscli.market.history import History
from mrscli.market.measures.definitions import find_measure
from mrscli.market.measures.periods import PERIOD_KINDS, period_label
from mrscli.model.covariates import observe
from mrscli.model.memoryless import Shifted
from mrscli.outlooks.contracts import choose_measures
from mrscli.outlooks.past import last_whole_day
from mrscli.outlooks.request import Request, draw_outlook
from mrscli.prediction.classification import classify, episodes
from mrscli.prediction.diagnostics import diagnose
from mrscli.prediction.forecast import forecast
from mrscli.prediction.inputs import Parts, check_inputs
from mrscli.prediction.record import track_record
from mrscli.prediction.settlement import Terms, settle_region

MOST_LISTED = 10
QUARTERS = 5


@dataclass(frozen=True)
class Region:
    """What the report is given of one region."""

    name: str
    parts: Parts
    fits: Sequence[Fit]
    covariates: pd.DataFrame | None
    history: History | None
    intervals: pd.DataFrame | None
    notes: Sequence[str]


class Analysis:
    """A section that the input cannot support has no table, and its reason is in `left_out`."""

    def __init__(self, region: Region, horizon: int) -> None:
        self.region = region
        self.name = printable(region.name)
        self.ranked = sorted(region.fits, key=lambda result: result.bic)
        if not self.ranked:
            raise UsageError("a report needs at least one fit")
        self.fit = min(self.ranked, key=lambda result: result.degenerate)
        self.parts, self.model = check_inputs(region.parts, self.fit)
        self.measure = find_measure(measure_of(self.parts))
        self.is_own_data = is_fit_of(self.fit, self.parts["residual"])
        self.spikes = [r.name for r in self.model.regimes if isinstance(r, Shifted) and r.sign > 0]

        covariates = region.covariates
        self.days = classify(self.parts, self.model, covariates=covariates)
        self.episodes = self._largest(episodes(self.days, self.model, intervals=region.intervals))
        self.ahead = forecast(self.parts, self.fit, horizon, covariates=covariates)
        seed = self.fit.options.seed
        self.diagnosis = diagnose(self.parts, self.model, seed=seed, covariates=covariates)

        self.left_out: dict[str, str] = {}
        self.record: pd.DataFrame | None = None
        self.quarters: pd.DataFrame | None = None
        self.outlook: pd.DataFrame | None = None
        with self.section("record"):
            self.record = track_record(self.parts, self.fit, covariates)
        with self.section("quarters"):
            self.quarters = self._settle()

    @contextmanager
    def section(self, name: str) -> Iterator[None]:
        try:
            yield
        except MrsError as error:
            self.left_out[name] = printable(str(error).partition(";")[0])

    @property
    def history(self) -> History:
        if self.region.history is None or not isinstance(self.parts.index, pd.DatetimeIndex):
            raise DataError("it needs interval prices, or daily means with their dates")
        return self.region.history

    @property
    def unit(self) -> str:
        """Only AEMO's files say what their prices are in."""
        history = self.region.history
        tables = getattr(history.prices, "tables", ()) if history else ()
        is_aemos = any(table.publisher.is_operator for table in tables)
        return "$/MWh" if is_aemos or MARKET_KEY in self.parts.attrs else ""

    @property
    def spike_chances(self) -> pd.Series:
        return self.ahead[[f"p_{name}" for name in self.spikes]].sum(axis=1)

    @property
    def present_quarter(self) -> str:
        return period_label((last_whole_day(self.history) + pd.Timedelta(days=1)).to_period("Q"))

    def fit_with_errors(self) -> Fit:
        residual, covariates = self.parts["residual"], self.region.covariates
        # Some fit files lack the covariates' means, on which the regimes' means rest.
        means = observe(residual, self.model, covariates).covariate_means
        result = replace(self.fit, data={"covariate_means": means, **self.fit.data})
        if self.is_own_data and not result.uncertainty:
            return with_intervals(result, self.parts, covariates=covariates)
        return result

    def _settle(self) -> pd.DataFrame:
        terms = Terms(PERIOD_KINDS["quarter"], choose_measures((), [self.history]), None)
        shares = self.days[[f"p_{name}" for name in self.spikes]].sum(axis=1).to_frame("spikes")
        table = settle_region(self.history, terms, shares)
        return table[table["period"].isin(table["period"].unique()[-QUARTERS:])]

    def _largest(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Order by the run's total distance from the usual price: what a flat load would feel."""
        distances = self.parts["price"] - self.parts["trend"] - self.parts["weekday"]
        total = distances.fillna(0.0).cumsum()
        before = total.shift(fill_value=0.0)
        sizes = total.loc[runs["end"]].to_numpy() - before.loc[runs["start"]].to_numpy()
        return runs.iloc[np.argsort(-np.abs(sizes), kind="stable")[:MOST_LISTED]]


def add_outlooks(analyses: Sequence[Analysis]) -> None:
    """Draw the regions together, as `outlook` does. If that cannot be done, draw each alone."""
    with analyses[0].section("outlook"):
        histories = [analysis.history for analysis in analyses]
        drawn, _ = draw_outlook(histories, Request([analyses[0].present_quarter]), None)
        table = drawn.table()
        rows = len(table) // len(analyses)
        for n, analysis in enumerate(analyses):
            analysis.outlook = table.iloc[n * rows : (n + 1) * rows]
    if analyses[0].outlook is None and len(analyses) > 1:
        for analysis in analyses:
            add_outlooks([analysis])
