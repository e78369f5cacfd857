"""A model fitted to a market, and the questions that it answers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mrscli.errors import Option, UsageError
from mrscli.estimation.fit_file import save_fit
from mrscli.estimation.result import Fit
from mrscli.files import InputFile
from mrscli.market.problems import listed
from mrscli.market.strikes import tell_of_suspension
from mrscli.notes import Kind, Note, about, concerning, note
from mrscli.options.keywords import takes
from mrscli.options.questions import (
    ClassifyOptions,
    DiagnoseOptions,
    DiagnosisOptions,
    ForecastOptions,
    SimulateOptions,
)
from mrscli.output.tables import write_table
from mrscli.output.targets import FilePath, PlotTarget, check_targets
from mrscli.prediction.classification import classify, count_regimes
from mrscli.prediction.episodes import episodes
from mrscli.workflow.fitted import Fitted
from mrscli.workflow.results import (
    draw_regions,
    find_regions,
    joined_by_region,
    one_answer,
    shared_measure,
)

if TYPE_CHECKING:
    from mrscli.output.summaries import Summary
    from mrscli.prediction.diagnostics import Diagnosis


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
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
    _notes: tuple[Note, ...]
    _inputs: tuple[InputFile, ...]
    _fit_to_forecast: "Callable[[list[str]], Analysis] | None"  # If no model was named.

    @property
    def notes(self) -> list[str]:
        """All that was said as the model was fitted."""
        return [str(told) for told in concerning(self._notes, self.regions)]

    @property
    def regions(self) -> list[str]:
        """The names of the regions. Prices that name none have the empty name."""
        return [fitted.region for fitted in self._fitted]

    def __getitem__(self, regions: str | Sequence[str]) -> "Analysis":
        chosen = [self._fitted[n] for n in find_regions(regions, self.regions)]
        if len(chosen) == 1:
            chosen = [replace(chosen[0], label=None)]
        return replace(self, _fitted=chosen)

    def __iter__(self) -> Iterator[str]:
        return iter(self.regions)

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

    @one_answer
    def save(self, path: FilePath) -> None:
        """Write the only region's fit as JSON, for `Market.use` and the command line."""
        save_fit(self.result, Path(path))

    @takes(ClassifyOptions)
    @one_answer
    def classify(self, options: ClassifyOptions) -> pd.DataFrame:
        """Say which regime each day was in.

        Returns:
            A row a day: `date`, `price`, `residual`, `regime`, and `p_NAME` for each regime. A
            cap's payouts add `spike_day`.
        """
        days = self._classify(options)
        return joined_by_region({region: table.reset_index() for region, table in days.items()})

    @takes(ClassifyOptions)
    @one_answer
    def episodes(self, options: ClassifyOptions) -> pd.DataFrame:
        """Find the runs of spike, drop or tight days.

        Returns:
            A row a run: `regime`, `start`, `end`, `length`, `peak` and `mean_price`. Interval
            prices add `max_price`, `max_time` and `cap_payout`.
        """
        days = self._classify(options)
        runs = {
            each.region: episodes(days[each.region], each.best, intervals=each.intervals())
            for each in self._fitted
        }
        return joined_by_region(runs)

    @takes(ForecastOptions)
    @one_answer
    def forecast(self, options: ForecastOptions) -> pd.DataFrame:
        """Forecast the price and the regime on each of the days ahead.

        Returns:
            A row a day ahead: `date`, `horizon`, `mean`, `q05` and so on, and `p_NAME`. With
            `ahead`, the column `inputs` names those that each day had.
        """
        from mrscli.prediction.forecast import (
            check_quantiles,
            forecast,
            forecast_notes,
            tell_of_forecast,
        )

        check_targets(options.plot)
        check_quantiles(options.quantiles)
        if self._forecaster is not self:
            return self._forecaster.forecast(**options.given())
        horizon, levels, threshold = options.horizon, options.quantiles, options.threshold
        tables = {}
        for each in self._fitted:
            with about(each.label):
                ahead = forecast(
                    each.parts, each.best, each.covariates, horizon, levels, threshold, each.inputs
                )
                tell_of_forecast(each.parts, each.best.model, each.covariates)
            for sentence in forecast_notes(each.parts, ahead, each.best.model):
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
                    measure=each.parts.daily.measure,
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
            draw_regions(pictures, options.plot, subject, days, self.measure)
        return joined_by_region({region: table.reset_index() for region, table in tables.items()})

    @takes(DiagnoseOptions)
    @one_answer
    def diagnose(self, options: DiagnoseOptions) -> pd.DataFrame:
        """Test the model's assumptions, each at the 5% level.

        Returns:
            A row a check: `check`, `regime`, `statistic`, `p_value`, `observed`, `expected`,
            `verdict` and `meaning`.
        """
        plot, residuals = options.plot, options.residuals
        check_targets(plot, residuals)
        found = self._diagnose(options.seed)
        if plot is not None:
            from mrscli.output.model_plots import plot_residuals

            pictures = {
                region: partial(plot_residuals, residuals=own.residuals)
                for region, own in found.items()
            }
            self._draw(pictures, plot, f"Residuals of {self._model_name}")
        diagnosis = _joined_diagnosis(found)
        if residuals is not None:
            write_table(residuals, diagnosis.residuals)
        return diagnosis.checks

    @takes(DiagnosisOptions)
    @one_answer
    def diagnosis(self, options: DiagnosisOptions) -> "Diagnosis":
        """Give the checks of `diagnose` together with the residuals that they rest on.

        Returns:
            The two tables, as `checks` and `residuals`.
        """
        return _joined_diagnosis(self._diagnose(options.seed))

    @takes(SimulateOptions)
    @one_answer
    def simulate(self, options: SimulateOptions) -> pd.DataFrame:
        """Draw paths of daily prices that continue from the last day, for each region by itself.

        Returns:
            A row for each path and day: `date`, `path`, `price`, `residual` and `regime`.
        """
        from mrscli.prediction.forecast import tell_of_forecast
        from mrscli.prediction.scenarios import scenarios

        if self._forecaster is not self:
            return self._forecaster.simulate(**options.given())
        length, paths = options.length, options.paths
        seed = self._seed if options.seed is None else options.seed
        tables = {}
        for each in self._fitted:
            with about(each.label):
                drawn = scenarios(
                    each.parts, each.best, each.covariates, length, paths, seed, each.inputs or ()
                )
                tell_of_forecast(each.parts, each.best.model, each.covariates)
            tables[each.region] = drawn.reset_index()
        lacks = "the prices within each day"
        if self._fitted[0].best.model.has_zeros:
            lacks = f"{lacks}, and their effect on the next"
        elif not self._fitted[0].parts.trend.allows_for_drift:
            lacks = f"the level's drift and {lacks}"
        note(f"These scenarios leave out {lacks}; for swaps and caps, use mrs outlook.")
        return joined_by_region(tables)

    @cached_property
    def _forecaster(self) -> "Analysis":
        return self._fit_to_forecast(self.regions) if self._fit_to_forecast else self

    def _diagnose(self, seed: int | None) -> dict[str, "Diagnosis"]:
        from mrscli.prediction.diagnostics import diagnose

        seed = self._seed if seed is None else seed
        found = {}
        for each in self._fitted:
            with about(each.label):
                found[each.region] = diagnose(each.parts, each.best, each.covariates, seed)
        return found

    def _classify(self, options: ClassifyOptions) -> dict[str, pd.DataFrame]:
        probabilities, viterbi, plot = options.probabilities, options.viterbi, options.plot
        check_targets(plot)
        tables = {}
        for each in self._fitted:
            with about(each.label):
                days = classify(each.parts, each.best, each.covariates, probabilities, viterbi)
                counts = [f"{count:,} {name}" for name, count in count_regimes(days).items()]
                note(f"Days by regime: {', '.join(counts)}.", kind=Kind.ROUTINE)
            tell_of_suspension(each.parts.daily, days.index)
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
                    parts=each.parts.table,
                    days=tables[each.region],
                    model=each.best.model,
                    intervals=each.intervals(),
                    measure=each.parts.daily.measure,
                    unit=each.unit,
                )
                for each in self._fitted
            }
            self._draw(pictures, plot, f"Regimes of {self._model_name}")
        return tables

    def _draw(
        self, pictures: Mapping[str, Callable[[Any], None]], plot: PlotTarget, subject: str
    ) -> None:
        days = [each.parts.index for each in self._fitted]
        draw_regions(pictures, plot, subject, days, self.measure)

    @property
    def _model_name(self) -> str:
        return listed(dict.fromkeys(each.best.name for each in self._fitted))

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()

    def _summary(self) -> "Summary":
        from mrscli.workflow.summaries import analysis_summary

        return analysis_summary(self._fitted, concerning(self._notes, self.regions))


def _joined_diagnosis(found: Mapping[str, "Diagnosis"]) -> "Diagnosis":
    from mrscli.prediction.diagnostics import Diagnosis

    checks = {region: own.checks for region, own in found.items()}
    residuals = {region: own.residuals.reset_index() for region, own in found.items()}
    return Diagnosis(joined_by_region(checks), joined_by_region(residuals))
