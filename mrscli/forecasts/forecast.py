"""A forecast of days or intervals as a table of quantiles, or as a region's status today."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import Option, UsageError, counted, listed
from mrscli.estimation.result import Fit
from mrscli.estimation.stages import Fitted
from mrscli.forecasts.days_ahead import DaysAhead, check_horizon, look_ahead
from mrscli.forecasts.distribution import can_forecast_price, daily_prices, find_quantiles
from mrscli.forecasts.evidence import show_inputs, show_projected
from mrscli.forecasts.first_days import Origin, could_be_given, find_origins
from mrscli.forecasts.inputs import FEWEST_PRICES
from mrscli.forecasts.interval_paths import IntervalPaths
from mrscli.forecasts.level import lasting_spike, lasting_spike_by_interval
from mrscli.forecasts.tuning import TUNING
from mrscli.market.inputs import Inputs
from mrscli.market.measures import CUMULATIVE, find_measure
from mrscli.market.past_days import PastDays
from mrscli.market.price_series import measure_days
from mrscli.model.covariates import align
from mrscli.model.model import Model
from mrscli.model.observations import name_step
from mrscli.notes import muted, note, warn
from mrscli.options.questions import QUANTILES
from mrscli.publishers.aemo_rules import administered_caps
from mrscli.regimes.classification import classify, present
from mrscli.seasonal.parts import Parts
from mrscli.series import WEEK, Bools, Floats

LASTING_SPIKE_CAUTION = "the bands rest on other crises, and this one may end or worsen abruptly"


def forecast(
    fitted: Fitted,
    horizon: int,
    quantiles: Sequence[float] = QUANTILES,
    threshold: float | None = None,
) -> pd.DataFrame:
    """Return a row for each day ahead on which the measure exists.

    `quantiles` have passed `check_quantiles`, or are empty if none is wanted.
    """
    check_horizon(horizon)
    check_threshold(threshold)
    levels = np.unique(quantiles)
    (origin, ahead), *later = look_from_origins(fitted, horizon)
    table = _summarise(ahead, levels, threshold)
    for next_origin, next_ahead in later:
        from_next = _summarise(next_ahead, levels, threshold)
        table.iloc[1:] = origin.share * table.iloc[1:] + next_origin.share * from_next
    table.insert(0, "horizon", np.arange(1, horizon + 1))
    if ahead.projected is not None:
        table["covariates"] = show_projected(ahead.projected)
    if fitted.inputs is not None and ahead.model.ahead:
        table["inputs"] = list(map(show_inputs, ahead.input_names))
    return table[is_shown(table.index, origin, ahead)]


def look_from_origins(fitted: Fitted, horizon: int) -> list[tuple[Origin, DaysAhead]]:
    """Return the days ahead of last midnight, and of the next if today is unfinished."""
    found = []
    for days_later, origin in enumerate(find_origins(fitted.known, fitted.best.model, horizon)):
        with muted():  # The fit has said all there is to say of the trend.
            prepared = origin.data.prepare(fitted.parts.seasonal)
        ahead = look_ahead(prepared, fitted.best, horizon - days_later, origin.first_days)
        found.append((origin, ahead))
    _tell_of_inputs(found[0][1], fitted.best, fitted.inputs or ())
    return found


def is_shown(days: pd.Index, origin: Origin, ahead: DaysAhead) -> Bools:
    """Leave out the days without the measure, and a day that has paid what is not counted."""
    has_figure = origin.data.series.has_figure(days)
    return has_figure & (days != ahead.index[0]) if origin.is_blind_today else has_figure


def _summarise(ahead: DaysAhead, levels: Floats, threshold: float | None) -> pd.DataFrame:
    prices = daily_prices(ahead)
    columns = {"mean": prices.mean()}
    if levels.size:
        (quantiles,) = find_quantiles([prices], levels)
        columns |= zip(map(quantile_name, levels), quantiles.T, strict=True)
    for name, probability in zip(ahead.model.names, prices.regime_chances(ahead).T, strict=True):
        columns[f"p_{name}"] = probability
    if threshold is not None:
        columns["exceedance"] = prices.exceedance(threshold)
        columns["expected_excess"] = prices.excess(threshold)
    return pd.DataFrame(columns, ahead.index)


def forecast_intervals(
    paths: IntervalPaths, seconds: int, levels: Floats, threshold: float | None
) -> pd.DataFrame:
    """Return a row for each interval of this length that is not yet over."""
    firsts = paths.firsts_of(seconds)
    prices = paths.means(firsts)
    columns = {"horizon": paths.timetable.day[firsts] + 1, "mean": prices.mean()}
    columns |= zip(map(quantile_name, levels), prices.quantiles(levels).T, strict=True)
    if threshold is not None:
        columns["exceedance"] = prices.exceedance(threshold)
        columns["expected_excess"] = prices.excess(threshold)
    return pd.DataFrame(columns, paths.timetable.times[firsts].rename("time"))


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
    if "covariates" in ahead and could_be_given(model):
        projected = int((ahead["covariates"] == "projected").sum())
        notes.append(
            f"Covariates are given for {len(ahead) - projected} of the {parts.step.plural} ahead, "
            f"and projected from the past alone for {projected}."
        )
    if not np.isfinite(ahead["mean"]).all():
        notes.append("A regime's tail is so heavy that the mean does not exist; the quantiles do.")
    return notes


def tell_of_forecast(fitted: Fitted) -> None:
    """Say what these prices in particular do to a forecast: their limits, and any crisis."""
    parts, past = fitted.parts, fitted.known.past
    parts.limits.tell_of_shown(parts.columns["price"])
    if past is not None:
        tell_of_administered(past)
    if warning := crisis_warning(fitted):
        warn(warning)


def tell_of_administered(past: PastDays) -> None:
    if until := past.administered_until:
        cap = administered_caps(pd.DatetimeIndex([past.now]))[0]
        note(
            f"AEMO is holding prices to {cap:g} or less. The forecast takes that to last until "
            f"{until:%Y-%m-%d %H:%M}."
        )


def crisis_warning(fitted: Fitted) -> str:
    """Return a warning if the prices end in a spike that is lasting, and else nothing."""
    parts, model, past = fitted.parts, fitted.best.model, fitted.known.past
    is_of_cap = parts.series.measure.strike is not None
    if not is_of_cap and (model.has_zeros or not parts.seasonal.enabled):
        return ""
    if past is None:
        found = lasting_spike(parts.series.prices, fitted.covariates)
    else:
        found = lasting_spike_by_interval(past)
    if not found:
        return ""
    is_modelled = model.calibrated and parts.step.may_be_day
    if is_modelled or (is_of_cap and can_forecast_price(align(fitted.covariates, parts.index))):
        return f"{found}; {LASTING_SPIKE_CAUTION}"
    return f"{found}, and this model expects it to end"


def _tell_of_inputs(ahead: DaysAhead, saved: Fit, inputs: Inputs) -> None:
    """Warn of the inputs that the forecast lacks, or cannot use."""
    model = ahead.model
    if not model.ahead:
        return
    recorded: Mapping[str, int] = saved.data.get("ahead", {})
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

    used = dict.fromkeys(name for names in ahead.input_names for name in names)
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


# A region's status.


class Status(NamedTuple):
    """Where a region stands on its last whole day."""

    date: pd.Timestamp
    price: float  # The base price, whatever the model's measure.
    regime: str
    probability: float
    days: int  # With a price, since the regime began.
    spike_chance: float  # On the next day. NaN if the model has no spikes.
    cumulative_share: float  # NaN where it is not known.


def find_status(fitted: Fitted) -> Status:
    """The labels are filtered, so that one night's agree with the next's."""
    parts, history = fitted.parts, fitted.history
    now = present(classify(parts, fitted.best, fitted.covariates, "filtered"))
    date = pd.Timestamp(now.day)
    horizon = WEEK if parts.series.measure.working_days_only else 1
    # A status shows no quantiles, and importing their root finder would take a tenth of its time.
    chances = spikes_ahead(fitted, horizon, quantiles=())["spike_chance"]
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
    fitted: Fitted, horizon: int, quantiles: Sequence[float] = QUANTILES
) -> pd.DataFrame:
    """Return a forecast with `spike_chance`: of a cap's spike day, or else of a spike regime."""
    spike_payout = fitted.parts.series.measure.spike_payout
    ahead = forecast(fitted, horizon, quantiles, spike_payout)
    if spike_payout:
        return ahead.assign(spike_chance=ahead["exceedance"])
    columns = [f"p_{name}" for name in fitted.best.model.spike_regimes]
    return ahead.assign(spike_chance=ahead[columns].sum(axis=1, min_count=1))
