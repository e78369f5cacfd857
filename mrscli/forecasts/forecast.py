"""A forecast as a table of quantiles, as simulated scenarios, or as a region's status today."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import Option, UsageError, counted, listed
from mrscli.estimation.result import Fit
from mrscli.forecasts.days_ahead import DaysAhead, check_horizon, look_ahead, mixtures_ahead
from mrscli.forecasts.distribution import (
    Distribution,
    can_forecast_price,
    draw_drift,
    drifted_cdf,
    find_drift,
    find_quantiles,
    least_payouts,
    price_distributions,
)
from mrscli.forecasts.inputs import FEWEST_PRICES
from mrscli.forecasts.level import crisis_sentence
from mrscli.forecasts.regression import CalibratedPrices, PriceGrid, calibrate
from mrscli.forecasts.tuning import TUNING
from mrscli.inference.mixture import Mixture
from mrscli.inference.posterior import trace
from mrscli.inference.sweep import Sweep
from mrscli.market.history import History
from mrscli.market.inputs import Inputs
from mrscli.market.measures import CUMULATIVE, ROOT_TIME_ABOVE, Measure, find_measure
from mrscli.market.price_series import measure_days, tell_of_suspension
from mrscli.model.catalogue import ModelLike
from mrscli.model.covariates import SURPRISE_PREFIX, align
from mrscli.model.model import Model
from mrscli.model.observations import name_step
from mrscli.model.simulation import MOST_STEPS, continue_paths, name_regimes, random_stream
from mrscli.notes import note, warn
from mrscli.options.questions import QUANTILES
from mrscli.regimes.classification import classify, present
from mrscli.seasonal.parts import Parts
from mrscli.series import WEEK, Floats, Ints

STEPS_AT_ONCE = 2**22
_RANK_GRID = np.sinh(np.linspace(-7, 7, 281))


def forecast(
    parts: Parts,
    model: ModelLike,
    covariates: pd.DataFrame | None,
    horizon: int,
    quantiles: Sequence[float] = QUANTILES,
    threshold: float | None = None,
    inputs: Inputs | None = None,
) -> pd.DataFrame:
    """Return a row for each day ahead on which the measure exists.

    `quantiles` have passed `check_quantiles`, or are empty if none is wanted.
    `inputs` is None if the user gave none, and is empty if none of theirs is for this region.
    """
    levels = np.unique(quantiles)
    check_threshold(threshold)
    ahead = look_ahead(parts, model, horizon, covariates, inputs or ())
    _tell_of_inputs(ahead, model, inputs or ())
    batches = price_distributions(ahead)
    table = pd.concat(_summarise(batch, ahead, levels, threshold) for batch in batches)
    if ahead.projected is not None:
        table["covariates"] = np.where(ahead.projected, "projected", "given")
    if inputs is not None and ahead.model.ahead:
        table["inputs"] = ahead.input_names
    return table[parts.series.has_figure(table.index)]


def _summarise(
    prices: Distribution, ahead: DaysAhead, levels: Floats, threshold: float | None
) -> pd.DataFrame:
    """Return the forecast's rows for one batch of days."""
    columns = {"horizon": prices.days + 1, "mean": prices.mean()}
    if levels.size:
        quantiles = find_quantiles([prices], levels)
        columns |= zip(map(quantile_name, levels), quantiles.T, strict=True)
    for name, probability in zip(ahead.model.names, prices.probabilities.T, strict=True):
        columns[f"p_{name}"] = probability
    if threshold is not None:
        columns["exceedance"] = prices.exceedance(threshold)
        columns["expected_excess"] = prices.excess(threshold)
    return pd.DataFrame(columns, ahead.index[prices.days])


def quantile_name(level: float) -> str:
    """Return q05 for 0.05, and q97.5 for 0.975."""
    whole, _, fraction = f"{100 * level:.10f}".rstrip("0").partition(".")
    return f"q{whole:0>2}.{fraction}".removesuffix(".")


def check_quantiles(quantiles: Sequence[float]) -> Floats:
    """Return the levels in order."""
    levels = np.unique(np.array(quantiles, dtype=np.float64))
    if not (levels.size and ((levels > 0) & (levels < 1)).all()):
        raise UsageError(
            Option("quantiles"), " must lie strictly between 0 and 1, such as 0.05,0.5,0.95"
        )
    return levels


def check_threshold(threshold: float | None) -> None:
    if threshold is not None and not math.isfinite(threshold):
        raise UsageError(Option("threshold"), f" must be a price, not {threshold}")


# What the reader of a forecast should be told.


def forecast_notes(parts: Parts, ahead: pd.DataFrame, model: Model) -> list[str]:
    """Say what a reader of a forecast should know of how it was made."""
    notes = ["None of the days ahead is a working day."] if ahead.empty else []
    if unlisted := parts.series.years_without_holidays(ahead.index):
        notes.append(
            f"No holiday is known in {listed(map(str, unlisted))}, so every weekday counts then."
        )
    if "covariates" in ahead and _could_be_given(model):
        projected = int((ahead["covariates"] == "projected").sum())
        notes.append(
            f"Covariates are given for {len(ahead) - projected} of the {parts.step.plural} ahead, "
            f"and projected from the past alone for {projected}."
        )
    if not np.isfinite(ahead["mean"]).all():
        notes.append("A regime's tail is so heavy that the mean does not exist; the quantiles do.")
    return notes


def _could_be_given(model: Model) -> bool:
    """Say if the model has a covariate whose future a user might know."""
    unknowable = (SURPRISE_PREFIX, ROOT_TIME_ABOVE)
    return any(not name.startswith(unknowable) and name != "weekend" for name in model.covariates)


def tell_of_forecast(parts: Parts, model: Model, covariates: pd.DataFrame | None) -> None:
    """Say what these prices in particular do to a forecast: their limits, and any crisis."""
    parts.limits.tell_of_shown(parts.columns["price"])
    if warning := crisis_warning(parts, model, covariates):
        warn(warning)


def crisis_warning(parts: Parts, model: Model, covariates: pd.DataFrame | None) -> str:
    """Return a warning if the prices end in a spike that is lasting, and else nothing."""
    if parts.series.measure.strike is not None:
        table = align(covariates, parts.index)
        if "mean_price" not in table:
            return ""
        return crisis_sentence(table["mean_price"], table, can_forecast_price(table))
    if model.has_zeros or not parts.seasonal.enabled:
        return ""
    is_calibrated = model.calibrated and parts.step.may_be_day
    return crisis_sentence(parts.series.prices, covariates, is_calibrated)


def _tell_of_inputs(ahead: DaysAhead, saved: ModelLike, inputs: Inputs) -> None:
    """Warn of the inputs that the forecast lacks, or cannot use."""
    model = ahead.model
    if not model.ahead:
        return
    recorded: Mapping[str, int] = saved.data.get("ahead", {}) if isinstance(saved, Fit) else {}
    named = () if isinstance(model.ahead, str) else model.ahead
    days = ahead.prices.dropna().index
    counts = {each.name: each.count_days(days) for each in inputs if model.takes(each.name)}
    if lacking := [name for name in dict.fromkeys([*named, *recorded]) if name not in counts]:
        source = "the fit was made with" if recorded else f"{model.name} names"
        warn(
            f"{source} inputs that are lacking, so the forecast goes without them: "
            f"{listed(lacking)}; give them with ",
            Option("ahead"),
        )
    needed = {name: min(recorded.get(name, 0), TUNING.case_days) / 2 for name in counts}
    if cut := [name for name, count in counts.items() if count < needed[name]]:
        warn(
            f"there are far fewer past days of {listed(cut)} than the fit had; an input's effect "
            "is learnt from those days at each forecast, so give them too"
        )

    used = dict.fromkeys(each.name for own in ahead.inputs for each in own)
    first_day = name_step(ahead.index, 0)
    unused = [each for each in inputs if each.name in counts and each.name not in used]
    if unreached := [each.name for each in unused if not each.reaches(ahead.index)]:
        warn(
            f"no day ahead has {listed(unreached)}; a day needs rows that cover it, and that were "
            f"issued before {first_day} began"
        )
    if unlearnt := [each.name for each in unused if each.name not in unreached]:
        warn(
            f"the effect of {listed(unlearnt)} cannot be learnt; an input must vary over "
            f"{counted(TUNING.fewest_input_days, 'past day')} or more, "
            f"beside {FEWEST_PRICES} days of prices, so give earlier rows too"
        )
    if brief := [name for name in used if counts[name] < 2 * TUNING.half_trusted_days]:
        note(f"With so few past days of {listed(brief)}, only a part of the effect is trusted.")


# Simulated paths that continue from the last day.


def scenarios(
    parts: Parts,
    model: ModelLike,
    covariates: pd.DataFrame | None,
    length: int,
    paths: int,
    seed: int,
    inputs: Inputs = (),
) -> pd.DataFrame:
    """Return a row for each path and day. Each path starts from its own draw of past regimes."""
    check_horizon(length, Option("length"))
    most_paths = MOST_STEPS // length
    if not 1 <= paths <= most_paths:
        raise UsageError(
            Option("paths"), f" must be from 1 to {most_paths:,} at this length, not {paths}"
        )
    ahead = look_ahead(parts, model, length, covariates, inputs)
    _tell_of_inputs(ahead, model, inputs)
    sweep = Sweep(ahead.past).load(ahead.model)
    rng = random_stream(seed, "scenarios")
    batch = 1 + STEPS_AT_ONCE // len(ahead.extended)
    drawn = []
    for done in range(0, paths, batch):
        past_regimes = trace(sweep, min(batch, paths - done), rng)
        drawn.append(continue_paths(ahead.model_ahead, ahead.extended, past_regimes, rng))
    residuals, regimes = map(np.concatenate, zip(*drawn, strict=True))
    if ahead.model.calibrated:
        prices, residuals, regimes = _calibrated_paths(ahead, residuals, regimes, rng)
    else:
        if ahead.held.past_widths is not None:
            residuals += draw_drift(find_drift(ahead, mixtures_ahead(ahead)), rng, paths)
        prices = ahead.held.price_map.prices(residuals.T, np.arange(length)).T
        if least := least_payouts(ahead):
            prices, regimes = _raised_paths(ahead, least, prices, regimes, rng)
            residuals = prices
    columns = {
        "path": np.repeat(np.arange(paths), length),
        "price": prices.ravel(),
        "residual": residuals.ravel(),
        "regime": name_regimes(ahead.model, regimes.ravel()),
    }
    if ahead.projected is not None:
        columns["covariates"] = np.tile(np.where(ahead.projected, "projected", "given"), paths)
    table = pd.DataFrame(columns, ahead.index[np.tile(np.arange(length), paths)])
    return table[parts.series.has_figure(table.index)]


def _raised_paths(
    ahead: DaysAhead, least: PriceGrid, payouts: Floats, regimes: Ints, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """Raise a cap's payouts as its forecast does. Each keeps its rank, which is random at zero."""
    chances = np.vstack(
        [each.cdf(payouts.T[each.steps - len(ahead.past)]) for each in mixtures_ahead(ahead)]
    )
    ranks = np.where(payouts.T > 0, chances, chances * rng.random((1, len(payouts))))
    raised = np.maximum(payouts, least.at_chances(ranks).T)
    becomes_spike = raised > np.maximum(payouts, ahead.measure.spike_payout or 0.0)
    return raised, np.where(becomes_spike, ahead.model.highest_regime, regimes)


def _calibrated_paths(
    ahead: DaysAhead, residuals: Floats, regimes: Ints, rng: np.random.Generator
) -> tuple[Floats, Floats, Ints]:
    """Return the prices, residuals and regimes that take the place of the model's own paths."""
    calibrated = calibrate(ahead)
    drift = find_drift(ahead, calibrated.mixtures)
    drifted = residuals + draw_drift(drift, rng, len(residuals))
    prices = calibrated.at_chances(_ranks(drifted, ahead, calibrated.mixtures, drift)).T
    for day in range(calibrated.near_days):
        regimes[:, day] = _draw_regimes(calibrated, day, prices[:, day], rng)
    return prices, ahead.held.price_map.residuals(prices.T, calibrated.days).T, regimes


def _ranks(
    residuals: Floats, ahead: DaysAhead, mixtures: Sequence[Mixture], drift: Floats
) -> Floats:
    """Return a row a day: the chance of a lower residual than each path has.

    Calibrated paths keep these ranks, and so the way in which the model's days move together.
    """
    points = ahead.past.centre + (ahead.past.scale or 1.0) * _RANK_GRID
    ranks = []
    for mixture in mixtures:
        days = mixture.steps - len(ahead.past)
        chances = drifted_cdf(mixture, drift[days], np.tile(points, (days.size, 1)))
        for day, own in zip(days, chances, strict=True):
            ranks.append(np.interp(residuals[:, day], points, own))
    return np.array(ranks)


def _draw_regimes(
    calibrated: CalibratedPrices, day: int, prices: Floats, rng: np.random.Generator
) -> Ints:
    """Draw one day's regimes given its prices, as the forecast's chances are."""
    grid = calibrated.grid[day]
    places = np.searchsorted(grid, prices).clip(max=grid.size - 1)
    running = calibrated.regimes_by_price(day)[places].cumsum(axis=1)
    return np.asarray((rng.random((prices.size, 1)) > running[:, :-1]).sum(axis=1))


# A region's status.


class Status(NamedTuple):
    """Where a region stands on its last whole day, for `status` and the report alike."""

    date: pd.Timestamp
    price: float  # The base price, whatever the model's measure.
    regime: str
    probability: float
    days: int  # With a price, since the regime began.
    spike_chance: float  # On the next day. NaN if the model has no spikes.
    cumulative_share: float  # NaN where it is not known.


def find_status(
    parts: Parts,
    result: Fit,
    covariates: pd.DataFrame | None,
    history: History,
    inputs: Inputs | None,
) -> Status:
    """`parts` end on a whole day. The labels are filtered, so one night's agree with the next's."""
    now = present(classify(parts, result, covariates, "filtered"))
    date = pd.Timestamp(now.day)
    tell_of_suspension(parts.series, pd.Index([date]))
    horizon = WEEK if parts.series.measure.working_days_only else 1
    # A status shows no quantiles, and importing their root finder would take a tenth of its time.
    chances = spikes_ahead(parts, result, covariates, horizon, inputs, quantiles=())["spike_chance"]
    cumulative_share = math.nan
    if history.has_cumulative_price:
        cumulative_share = measure_days(history, find_measure(CUMULATIVE), None).series()[date]
    return Status(
        date=date,
        price=float(history.base_days.series()[date]),
        regime=now.regime,
        probability=float(now.chance),
        days=now.days,
        spike_chance=float(chances.iloc[0]) if len(chances) else math.nan,
        cumulative_share=float(cumulative_share),
    )


def spikes_ahead(
    parts: Parts,
    result: Fit,
    covariates: pd.DataFrame | None,
    horizon: int,
    inputs: Inputs | None,
    quantiles: Sequence[float] = QUANTILES,
) -> pd.DataFrame:
    """Return a forecast with `spike_chance`: of a cap's spike day, or else of a spike regime."""
    spike_payout = parts.series.measure.spike_payout
    ahead = forecast(parts, result, covariates, horizon, quantiles, spike_payout, inputs)
    if spike_payout:
        return ahead.assign(spike_chance=ahead["exceedance"])
    columns = [f"p_{name}" for name in result.model.spike_regimes]
    return ahead.assign(spike_chance=ahead[columns].sum(axis=1, min_count=1))


def mark_spike_days(history: History, cap: Measure) -> pd.Series:
    """Mark the days on which a cap paid enough. A day with few prices counts what it has paid."""
    assert cap.spike_payout
    daily = measure_days(history, cap, None)
    paid = np.where(daily.is_known, daily.value, daily.value * daily.covered / daily.expected)
    return pd.Series(paid, daily.index) >= cap.spike_payout
