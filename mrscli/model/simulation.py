"""Drawing series from a model, and checking by such draws that a fit suits a series."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrscli.compiled import kernel
from mrscli.errors import ModelError, Option, UsageError, check_range
from mrscli.model.autoregression import Autoregression, predictors, to_partial
from mrscli.model.catalogue import FitLike, ModelLike, fitted_step, load_model
from mrscli.model.covariates import build, without_absent
from mrscli.model.model import Model
from mrscli.model.observations import Observations, extend_index
from mrscli.model.regime import Memoryless, Shifted
from mrscli.notes import warn
from mrscli.series import Bools, Floats, Ints, as_dates
from mrscli.step import (
    BUSINESS_DAILY,
    BY_ROW,
    BY_TIMED_ROW,
    DAILY,
    UNDATED,
    Step,
    check_same_step,
)

MOST_STEPS = 50_000_000


def simulate(
    model: ModelLike,
    length: int,
    *,
    seed: int = 0,
    start: Any = None,
    covariates: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Draw a series from a model.

    Args:
        model: A `Fit`, or a model that has all its values.
        length: The steps to draw.
        seed: The seed of all that is random.
        start: The first day. By default it is that of `covariates`, or the steps have no dates.
            A fit's dates go on by its own step.
        covariates: A column for each covariate that the model names.

    Returns:
        A row a step, indexed by `date`, `time` or `t`: `value` and `regime`.

    Example:
        >>> mrscli.simulate("model-1", 400, seed=1).shape
        (400, 2)
    """
    step = fitted_step(model)
    model = load_model(model)
    if model.has_zeros and model.is_fixed:  # Without prices, its drivers stay at their centres.
        model = replace(model, optional_covariates=True)
        plain = blank_series(model.without(model.covariates), length, start, covariates, step)
        model = without_absent(model, plain.index, covariates)
    series = blank_series(model, length, start, covariates, step)
    values, regimes = draw(model.resolved(series), series, random_stream(seed, "series"))
    return pd.DataFrame({"value": values, "regime": name_regimes(model, regimes)}, series.index)


def random_stream(seed: int, purpose: str, *key: int) -> np.random.Generator:
    """Return the generator for one piece of work, which shares nothing with any other."""
    if seed < 0:
        raise UsageError(Option("seed"), f" must be 0 or more, not {seed}")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*purpose.encode(), *key)))


def name_regimes(model: Model, regimes: Ints) -> Any:
    return pd.Categorical.from_codes(regimes, pd.Index(model.names))


def blank_series(
    model: Model, length: int, start: Any, covariates: pd.DataFrame | None, step: Step
) -> Observations:
    """Return `length` missing steps with the covariates that the model needs to fill them."""
    check_range("length", length, 1, MOST_STEPS)
    model.require_values()
    for regime in model.regimes:
        if isinstance(regime, Shifted) and isinstance(regime.shift, str):
            raise ModelError(f"regime {regime.name!r} needs a number as its shift to be simulated")
    if start is None and covariates is not None:
        index = _index_of(covariates, length, step)
    else:
        index = _index_from(start, length, step)
    columns = build(model.covariates, index, covariates, needed=np.full(length, True))
    return Observations(np.full(length, np.nan), index, columns)


def _index_of(covariates: pd.DataFrame, length: int, step: Step) -> pd.Index:
    """Count from the covariates' first date. Without a calendar, their own rows are the steps."""
    is_by_row = step in (BY_ROW, BUSINESS_DAILY)
    dates = as_dates((covariates.dropna(how="all") if is_by_row else covariates).index)
    if not isinstance(dates, pd.DatetimeIndex) or dates.empty:
        return _index_from(None, length, step)
    if is_by_row:
        return extend_index(dates[:length], max(length - len(dates), 0), step)
    return _index_from(dates[0], length, step)


def _index_from(start: Any, length: int, step: Step) -> pd.Index:
    """A model with no step of its own has days. Uneven rows have no spacing to go on by."""
    if start is None or step in (BY_ROW, BY_TIMED_ROW):
        return pd.RangeIndex(length, name="t")
    step = DAILY if step == UNDATED else step
    try:
        first = pd.DatetimeIndex([start], name="time" if step.has_clock else "date")
        return extend_index(first, length - 1, step)
    except (ValueError, OverflowError) as error:
        raise UsageError(
            f"cannot count {length} {step.plural} from {start!r}; give ",
            Option("start"),
            " as YYYY-MM-DD",
        ) from error


def draw(model: Model, series: Observations, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Draw a value and a regime for every step of `series`, whose own values are ignored."""
    values, regimes = continue_paths(model, series, np.empty((1, 0), np.int64), rng)
    return values[0], regimes[0]


def continue_paths(
    model: Model, series: Observations, pasts: Ints, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """Carry each row of `pasts`, the regimes of the first steps of `series`, on to its end.

    Returns the new values and regimes, each of shape (paths, new steps).
    """
    n_paths, known = pasts.shape
    shape = (n_paths, len(series) - known)
    regimes = np.concatenate([pasts, np.empty(shape, np.int64)], axis=1)
    _walk_chain(model.matrices(series), model.initial_law(), rng.random(shape), regimes)

    values = np.tile(series.values, (n_paths, 1))
    values[:, known:] = rng.standard_normal(shape)  # The autoregressions' shocks.
    for j, regime in enumerate(model.regimes):
        if isinstance(regime, Memoryless):
            chosen = regimes[:, known:] == j
            origins = np.broadcast_to(regime.origin(series), values.shape)[:, known:][chosen]
            values[:, known:][chosen] = origins + regime.sign * regime.draw(rng, origins.size)
    memory = len(series) if isinstance(model.memory, str) else model.memory
    last_seen = np.empty(len(model.regimes), np.int64)
    processes = _processes(model, series)
    _run_processes(
        processes, model.dependence == "dependent", memory, regimes, values, known, last_seen
    )
    return values[:, known:].copy(), regimes[:, known:].copy()


@kernel
def _walk_chain(matrices: Floats, initial: Floats, uniforms: Floats, regimes: Ints) -> None:
    known = regimes.shape[1] - uniforms.shape[1]
    for path in range(regimes.shape[0]):
        for t in range(known, regimes.shape[1]):
            law = matrices[min(t, len(matrices) - 1), regimes[path, t - 1]] if t else initial
            left = uniforms[path, t - known]
            for j in range(law.size):
                if law[j] > 0 and left >= 0:
                    regimes[path, t] = j
                    left -= law[j]


class _Processes(NamedTuple):
    """The autoregressions' values, as arrays by regime. `order` is 0 for any other regime."""

    order: Ints
    running: Bools
    alpha: Floats
    sigma2: Floats
    offsets: Floats  # (M, T)
    slopes: Floats  # (M, p + 1, p); with `gains` and `spreads`, each regime's Predictors.
    gains: Floats
    spreads: Floats


def _processes(model: Model, series: Observations) -> _Processes:
    size = len(model.regimes)
    chosen = {j: r for j, r in enumerate(model.regimes) if isinstance(r, Autoregression)}
    most = max((regime.slopes.size for regime in chosen.values()), default=0)
    out = _Processes(
        order=np.zeros(size, np.int64),
        running=np.array([getattr(regime, "clock", "") == "running" for regime in model.regimes]),
        alpha=np.zeros(size),
        sigma2=np.zeros(size),
        offsets=np.zeros((size, len(series))),
        slopes=np.zeros((size, most + 1, most)),
        gains=np.zeros((size, most + 1)),
        spreads=np.zeros((size, most + 1)),
    )
    for j, regime in chosen.items():
        p = regime.slopes.size
        law = predictors(to_partial(regime.slopes))
        out.order[j] = p
        out.alpha[j] = regime.alpha
        out.sigma2[j] = regime.sigma2
        out.slopes[j, : p + 1, :p], out.gains[j, : p + 1], out.spreads[j, : p + 1] = law
        out.offsets[j] = regime.offset(series)
    return out


@kernel
def _run_processes(
    ar: _Processes,
    dependent: bool,
    memory: int,
    regimes: Ints,
    values: Floats,
    known: int,
    last_seen: Ints,
) -> None:
    """Turn the shocks in `values` into draws, from the same laws as the likelihood uses."""
    for path in range(values.shape[0]):
        x = values[path]
        unbroken = 0
        for j in range(last_seen.size):
            last_seen[j] = -memory
        for t in range(x.size):
            j = regimes[path, t]
            if t >= known and ar.order[j]:
                if dependent:
                    q = min(unbroken, ar.order[j])
                    mean = (ar.alpha[j] + ar.offsets[j, t]) * ar.gains[j, q]
                    spread = ar.spreads[j, q]
                    for lag in range(q):
                        mean += ar.slopes[j, q, lag] * x[t - 1 - lag]
                else:
                    before = last_seen[j]
                    level = ar.alpha[j] * ar.gains[j, 0]
                    mean = level + ar.offsets[j, t]
                    spread = ar.spreads[j, 0]
                    if t - before < memory:
                        slope = ar.slopes[j, 1, 0] ** (t - before if ar.running[j] else 1)
                        mean += slope * (x[before] - ar.offsets[j, before] - level)
                        spread *= 1 - slope * slope
                x[t] = mean + math.sqrt(ar.sigma2[j] * spread) * x[t]
            if math.isnan(x[t]):
                unbroken = 0
            else:
                last_seen[j] = t
                unbroken += 1


_FEWEST_VALUES = 14
"""A shorter series is not checked, since it could all lie in one spell of spikes."""
_DRAWS = 2000
_WIDEST_RATIO = 30
"""A crisis changes the interquartile range by less than this, and a change of unit by more."""


def check_fit_suits(result: FitLike, series: Observations) -> None:
    """Refuse another step. Warn if the middle half of the series is nothing like the fit's own."""
    check_same_step(result.step, series.step)
    is_own_series = series.checksum == result.data.get("sha256")
    # The middle half of a series with zeros is all zero in one season, and far from it in another.
    if is_own_series or result.model.has_zeros or series.observed.size < _FEWEST_VALUES:
        return
    low, high = series.quantile(0.25), series.quantile(0.75)
    usual_low, usual_high = np.quantile(_usual_values(result, series), [0.25, 0.75])
    narrower, wider = sorted([high - low, usual_high - usual_low])
    if high < usual_low or low > usual_high or wider > _WIDEST_RATIO * narrower:
        warn(
            f"the fit was not made for values like these: half of them lie from {low:,.4g} to "
            f"{high:,.4g}, and half of its own from about {usual_low:,.3g} to {usual_high:,.3g}; "
            "check that their unit and seasonal part are the fit's, or fit again"
        )


def _usual_values(result: FitLike, series: Observations) -> Floats:
    """Draw from each regime's long-run distribution, as often as the fit found that regime."""
    model = result.model
    rng = np.random.default_rng(0)
    shares = np.nan_to_num(result.shares, nan=1 / len(model.regimes))
    means = model.means(series.covariate_means)
    values = []
    for regime, share, mean in zip(model.regimes, shares, means, strict=True):
        size = round(_DRAWS * share)
        if isinstance(regime, Memoryless):
            offset = regime.shift if isinstance(regime, Shifted) else np.mean(regime.offset(series))
            values.append(float(offset) + regime.sign * regime.draw(rng, size))
        elif isinstance(regime, Autoregression):
            variance = regime.sigma2 * predictors(to_partial(regime.slopes)).spreads[0]
            values.append(rng.normal(mean, np.sqrt(variance), size))
    return np.concatenate(values)
