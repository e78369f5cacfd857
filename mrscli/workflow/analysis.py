"""A model fitted to a market, the questions that it answers, and the methods that fit one."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mrscli.errors import MrsError, Option, UsageError, listed
from mrscli.estimation.fit_file import save_fit
from mrscli.estimation.fitting import rank
from mrscli.estimation.result import Fit
from mrscli.estimation.stages import Fitted
from mrscli.estimation.uncertainty import add_uncertainty
from mrscli.files import (
    FilePath,
    PlotTarget,
    protect,
    protected,
    replacing_together,
)
from mrscli.market.measures import Measure
from mrscli.market.price_series import tell_of_administered_days
from mrscli.model.catalogue import PAPER_MODELS
from mrscli.notes import Kind, about, gathering, note
from mrscli.options.keywords import make
from mrscli.options.questions import (
    ClassifyOptions,
    CompareOptions,
    DiagnoseOptions,
    DiagnosisOptions,
    ForecastOptions,
    NewFitOptions,
    SimulateOptions,
    UseOptions,
)
from mrscli.output.tables import Summary, write_table
from mrscli.parallel import Workers
from mrscli.regimes.classification import (
    classify,
    count_regimes,
    episodes,
    present,
    spike_meaning,
    tell_of_intervals,
    tell_of_spikes,
)
from mrscli.series import WEEK
from mrscli.step import DAILY
from mrscli.workflow.reading import (
    Reading,
)
from mrscli.workflow.recipe import TO_DESCRIBE, TO_FORECAST, follow_recipe, make_recipe
from mrscli.workflow.regions import (
    Regions,
    joined_by_region,
    plot_regions,
    question,
    shared_measure,
)

if TYPE_CHECKING:  # This loads SciPy, which a fit alone does not wait for.
    from mrscli.regimes.diagnostics import Diagnosis


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Regions):
    """A model fitted to each region of a market, from `Market.fit` or `Market.use`.

    Each method returns the table that its command writes. With several regions, that has a last
    column, `region`, and `analysis["SA1"]` is the analysis of one. A `plot` is the name of a .png,
    .svg or .pdf file, or a matplotlib `Figure` to draw on.

    If no model was named, `forecast` and `simulate` use their commands' default, "adaptive".

    Example:
        >>> analysis = mrscli.read("data/sample").fit(starts=2)
        >>> analysis.forecast(horizon=3)["horizon"].tolist()
        [1, 2, 3]
    """

    _fitted: Sequence[Fitted]
    _seed: int
    _fit_to_forecast: "Callable[[list[str]], Analysis] | None"  # If no model was named.

    @property
    def regions(self) -> list[str]:
        """The names of the regions. Prices that name none have the empty name."""
        return [fitted.region for fitted in self._fitted]

    def __getitem__(self, regions: str | Sequence[str]) -> "Analysis":
        chosen = [self._fitted[n] for n in self._positions(regions)]
        if len(chosen) == 1:
            chosen = [replace(chosen[0], label=None)]
        return replace(self, _fitted=chosen)

    @property
    def measure(self) -> str:
        """The figure that stands for each day, such as "base"; or "cap", if strikes differ."""
        return shared_measure(self._fitted)

    @property
    def result(self) -> Fit:
        """The `Fit` of the only region, with its standard errors."""
        if len(self._fitted) > 1:
            raise UsageError(
                f"each region has a fit of its own; choose one, as in analysis[{self.regions[0]!r}]"
            )
        return self._fitted[0].result

    @property
    def parameters(self) -> pd.DataFrame:
        """The table of `mrs fit`: each estimate, with its standard error and interval."""
        return joined_by_region({each.region: each.result.parameters for each in self._fitted})

    @replacing_together()
    def save(self, path: FilePath) -> None:
        """Write the only region's fit as JSON, for `Market.use` and the command line."""
        protect(*self._inputs)
        save_fit(self.result, Path(path))

    @question(ClassifyOptions)
    def classify(self, options: ClassifyOptions) -> pd.DataFrame:
        """Say which regime each step was in.

        Returns:
            A row a step: `date`, `price`, `residual`, `regime`, and `p_NAME` for each regime.
            Intervals have `time` in place of `date`, and a cap's payouts add `spike_day`.
        """
        days = self._classify(options)
        return joined_by_region({region: table.reset_index() for region, table in days.items()})

    @question(ClassifyOptions)
    def episodes(self, options: ClassifyOptions) -> pd.DataFrame:
        """Find the runs of spikes, drops or tight days.

        Returns:
            A row a run: `regime`, `start`, `end`, `length`, `peak` and `mean_price`. Interval
            prices add `max_price`, `max_time` and `cap_payout`, and by interval `min_price`. Steps
            other than days add `length_unit`.
        """
        days = self._classify(options)
        runs = {
            each.region: episodes(
                days[each.region], each.best, intervals=each.intervals(), step=each.parts.step
            )
            for each in self._fitted
        }
        return joined_by_region(runs)

    @question(ForecastOptions)
    def forecast(self, options: ForecastOptions) -> pd.DataFrame:
        """Forecast the price and the regime on each of the days, or longer steps, ahead.

        Returns:
            A row a day ahead: `date`, `horizon`, `mean`, `q05` and so on, and `p_NAME`. With
            `ahead`, the column `inputs` names those that each day had. An analysis by interval
            gives the table of `Market.forecast_intervals`.
        """
        from mrscli.forecasts import forecast as forecasts

        forecasts.check_quantiles(options.quantiles)
        if self._fitted[0].parts.step.is_interval:
            return self._forecast_intervals(options)
        if self._forecaster is not self:
            return self._forecaster.forecast(**options.given())
        horizon = WEEK if options.horizon is None else options.horizon
        threshold = options.threshold
        tables = {}
        for each in self._fitted:
            with about(each.label):
                ahead = forecasts.forecast(each, horizon, options.quantiles, threshold)
                forecasts.tell_of_forecast(each)
            for sentence in forecasts.forecast_notes(each.parts, ahead, each.best.model):
                note(sentence)
            tables[each.region] = ahead
        if options.plot is not None:
            from mrscli.output.price_plots import plot_forecast

            pictures = {
                each.region: partial(
                    plot_forecast,
                    parts=each.parts.table,
                    ahead=tables[each.region],
                    threshold=threshold,
                    measure=each.parts.series.measure,
                    unit=each.unit,
                )
                for each in self._fitted
            }
            subject = f"Forecast by {self._model_name}"
            # A horizon may hold no day of the measure, as a weekend holds no peak.
            days = [
                tables[each.region].index if len(tables[each.region]) else each.parts.index[-1:]
                for each in self._fitted
            ]
            plot_regions(pictures, options.plot, subject, days, self.measure)
        return joined_by_region({region: table.reset_index() for region, table in tables.items()})

    @question(DiagnoseOptions)
    def diagnose(self, options: DiagnoseOptions) -> pd.DataFrame:
        """Test the model's assumptions, each at the 5% level.

        Returns:
            A row a check: `check`, `regime`, `statistic`, `p_value`, `observed`, `expected`,
            `verdict` and `meaning`.
        """
        plot, residuals = options.plot, options.residuals
        found = self._diagnose(options.seed)
        if plot is not None:
            from mrscli.output.price_plots import plot_residuals

            pictures = {
                each.region: partial(
                    plot_residuals, residuals=found[each.region].residuals, step=each.parts.step
                )
                for each in self._fitted
            }
            self._draw(pictures, plot, f"Residuals of {self._model_name}")
        diagnosis = _joined_diagnosis(found)
        if residuals is not None:
            write_table(residuals, diagnosis.residuals)
        return diagnosis.checks

    @question(DiagnosisOptions)
    def diagnosis(self, options: DiagnosisOptions) -> "Diagnosis":
        """Give the checks of `diagnose` together with the residuals that they rest on.

        Returns:
            The two tables, as `checks` and `residuals`.
        """
        return _joined_diagnosis(self._diagnose(options.seed))

    @question(SimulateOptions)
    def simulate(self, options: SimulateOptions) -> pd.DataFrame:
        """Draw paths of prices that continue from the last step, for each region by itself.

        Returns:
            A row for each path and day: `date`, `path`, `price`, `residual` and `regime`.
        """
        from mrscli.forecasts.forecast import tell_of_forecast
        from mrscli.forecasts.scenarios import scenarios

        if self._forecaster is not self:
            return self._forecaster.simulate(**options.given())
        length, paths = options.length, options.paths
        seed = self._seed if options.seed is None else options.seed
        tables = {}
        for each in self._fitted:
            with about(each.label):
                drawn = scenarios(each, length, paths, seed)
                tell_of_forecast(each)
            tables[each.region] = drawn.reset_index()
        _tell_of_scenarios(self._fitted[0])
        return joined_by_region(tables)

    @cached_property
    def _forecaster(self) -> "Analysis":
        """The analysis that forecasts. With no model named, it is fitted on first use."""
        return self._fit_to_forecast(self.regions) if self._fit_to_forecast else self

    def _forecast_intervals(self, options: ForecastOptions) -> pd.DataFrame:
        from mrscli.workflow.by_interval import Subject, check_model, forecast_subjects

        first = self._fitted[0]
        if not self._fit_to_forecast:
            check_model(first.best.model)
        subjects = [Subject(each.history, each.inputs, each.label) for each in self._fitted]
        return forecast_subjects(subjects, first.parts.step, options)

    def _diagnose(self, seed: int | None) -> dict[str, "Diagnosis"]:
        from mrscli.regimes.diagnostics import diagnose

        seed = self._seed if seed is None else seed
        found = {}
        for each in self._fitted:
            with about(each.label):
                found[each.region] = diagnose(each.parts, each.best, each.covariates, seed)
        return found

    def _classify(self, options: ClassifyOptions) -> dict[str, pd.DataFrame]:
        probabilities, viterbi, plot = options.probabilities, options.viterbi, options.plot
        tables = {}
        for each in self._fitted:
            with about(each.label):
                days = classify(each.parts, each.best, each.covariates, probabilities, viterbi)
                counts = [f"{count:,} {name}" for name, count in count_regimes(days).items()]
                steps = each.parts.step.plural.capitalize()
                note(f"{steps} by regime: {', '.join(counts)}.", kind=Kind.ROUTINE)
                if each.parts.step.is_interval:
                    tell_of_intervals(days, each.best.model, each.parts)
                if each.best.model.has_zeros:
                    tell_of_administered_days(each.parts.series)
            if each.best.model.has_zeros:  # With no region named, it is said once for them all.
                _tell_of_payouts(each.parts.series.measure)
            tables[each.region] = days
        if probabilities != "smoothed" and self._fitted[0].parts.trend.looks_ahead:
            note(
                f"The trend looks both ways, so past {probabilities} probabilities are not those "
                "that were known on the day; with ",
                Option("trend", "adaptive"),
                " they are.",
            )
        if plot is not None:
            from mrscli.output.price_plots import plot_regimes

            pictures = {
                each.region: partial(
                    plot_regimes,
                    parts=each.parts,
                    steps=tables[each.region],
                    model=each.best.model,
                    intervals=each.intervals(),
                    unit=each.unit,
                )
                for each in self._fitted
            }
            self._draw(pictures, plot, f"Regimes of {self._model_name}")
        return tables

    def _draw(
        self, pictures: Mapping[str, Callable[[Any], None]], plot: PlotTarget, subject: str
    ) -> None:
        days = [each.parts.series.local_index for each in self._fitted]
        plot_regions(pictures, plot, subject, days, self.measure)

    @property
    def _model_name(self) -> str:
        return listed(dict.fromkeys(each.best.name for each in self._fitted))

    def _summary(self) -> Summary:
        step = self._fitted[0].parts.step
        subject = f"the measure {self.measure}" if step.may_be_day else step.plural
        title = f"Analysis of {subject} by {self._fitted[0].best.name}"
        spikes = [
            f"{fitted.label}: {meaning}" if fitted.label else meaning
            for fitted in self._fitted
            if (meaning := spike_meaning(fitted))
        ]
        table = pd.DataFrame(map(_summary_row, self._fitted))
        return Summary(title, table, (*spikes, *self._cautions()))


def _joined_diagnosis(found: Mapping[str, "Diagnosis"]) -> "Diagnosis":
    from mrscli.regimes.diagnostics import Diagnosis

    checks = {region: own.checks for region, own in found.items()}
    residuals = {region: own.residuals.reset_index() for region, own in found.items()}
    return Diagnosis(joined_by_region(checks), joined_by_region(residuals))


def _tell_of_payouts(measure: Measure) -> None:
    if measure.strike is not None:
        meaning = f"what a cap at {measure.strike:,g} paid, and not the day's mean price"
        note(f"In this table, price is the payout: {meaning}.", kind=Kind.NOTABLE)


def _tell_of_scenarios(fitted: Fitted) -> None:
    lacks_drift = not fitted.parts.trend.allows_for_drift
    if not fitted.parts.step.may_be_day:  # Longer steps have no outlook to turn to.
        if lacks_drift:
            note("These scenarios leave out the level's drift.")
        return
    lacks = "the prices within each day"
    if fitted.best.model.has_zeros:
        lacks = f"{lacks}, and their effect on the next"
    elif lacks_drift:
        lacks = f"the level's drift and {lacks}"
    note(f"These scenarios leave out {lacks}; for swaps and caps, use mrs outlook.")


def _summary_row(fitted: Fitted) -> dict[str, Any]:
    result = fitted.scored[0]
    row = {"region": fitted.region or None, "bic": result.bic, "converged": result.converged}
    try:
        days = classify(fitted.parts, fitted.best, fitted.covariates)
    except MrsError:  # Printing must not fail. `classify` will give the cause.
        return row
    now = present(days)
    noun = "day" if fitted.parts.step == DAILY else "step"
    row |= {f"{name}_{noun}s": count for name, count in count_regimes(days).items()}
    return row | {
        f"last_{noun}": now.day,
        "price": now.price,
        "regime": now.regime,
        "p_regime": now.chance,
    }


def fit_market(reading: Reading, options: NewFitOptions) -> Analysis:
    models = None if options.model is None else [options.model]
    usual = TO_FORECAST if options.to_forecast else TO_DESCRIBE
    with gathering() as notes:
        recipe = make_recipe(options, models, None, options.measure, usual)
        regions = follow_recipe(reading, recipe)
        if options.bootstrap:
            workers = options.workers or Workers()
            regions = [_bootstrapped(each, options.bootstrap, workers) for each in regions]
        if not options.to_forecast:
            tell_of_spikes(regions)
    fit_to_forecast = None
    if options.model is None and not options.to_forecast:
        changes = {"to_forecast": True, "bootstrap": None, "workers": None, "progress": None}
        to_forecast = make(NewFitOptions, options.given() | changes)
        fit_to_forecast = partial(_fit_some, reading, to_forecast)
    return Analysis(tuple(notes), protected(), regions, options.seed, fit_to_forecast)


def use_saved_fit(reading: Reading, options: UseOptions) -> Analysis:
    with gathering() as notes:
        regions = follow_recipe(reading, make_recipe(options, None, options.fit, options.measure))
        tell_of_spikes(regions)
    return Analysis(tuple(notes), protected(), regions, options.seed, None)


def _fit_some(reading: Reading, options: NewFitOptions, regions: Collection[str]) -> Analysis:
    histories = [each for each in reading.histories if (each.region or "") in regions]
    return fit_market(replace(reading, histories=histories), options)


def _bootstrapped(fitted: Fitted, replicates: int, workers: Workers) -> Fitted:
    with about(fitted.label):
        series = fitted.prepared.observations(fitted.best.model)
        return replace(fitted, fits=[add_uncertainty(fitted.best, series, replicates, workers)])


def compare_models(reading: Reading, options: CompareOptions) -> pd.DataFrame:
    recipe = make_recipe(options, options.model, None, options.measure, PAPER_MODELS)
    regions = follow_recipe(reading, recipe)
    tell_of_spikes(regions)
    tables = {fitted.region: rank(fitted.fits) for fitted in regions}
    if options.plot is not None:
        from mrscli.output.price_plots import plot_ranking

        pictures = {region: partial(plot_ranking, ranking=own) for region, own in tables.items()}
        days = [fitted.parts.series.local_index for fitted in regions]
        plot_regions(pictures, options.plot, "Models by BIC", days, shared_measure(regions))
    return joined_by_region(tables)
