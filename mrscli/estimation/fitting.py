"""Fitting a model to a series: the checks before, the search, and the ranking of fits after."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mrscli.errors import DataError, ModelError, Option
from mrscli.estimation.degeneracy import faults
from mrscli.estimation.em import Run
from mrscli.estimation.result import Fit
from mrscli.estimation.search import Search, forget_values
from mrscli.inference.sweep import Sweep, expect
from mrscli.model.autoregression import Autoregression
from mrscli.model.covariates import observe, without_absent
from mrscli.model.model import Driver, Model, as_matrix, check_same_series, on_measure
from mrscli.model.observations import LARGEST, Observations
from mrscli.model.regime import Regime, Shifted
from mrscli.options.modelling import FitOptions
from mrscli.reading.clock import DAY
from mrscli.seasonal.parts import Parts
from mrscli.seasonal.trend import common_trend
from mrscli.series import Floats, Progress

NEAR_UNIT_ROOT = 0.98
SEPARATING = 8.0  # In log-odds for one standard deviation of a driver.
FEWEST_STEPS = 10


class EmptyRegimeError(ModelError):
    """No point of the series lies where one of the regimes could have made it."""


def fit_parts(
    parts: Parts,
    model: Model,
    covariates: pd.DataFrame | None,
    options: FitOptions,
    jobs: int,
    progress: Progress | None,
    *,
    may_hop: bool = True,
) -> Fit:
    """Fit a model to the residual, and return a fit of the prices that records how it was made."""
    spec = model_for_parts(model, parts).on_trend(parts.seasonal.trend)
    spec = without_absent(spec, parts.index, covariates)
    series = observe(Observations.residual_of(parts), spec, covariates)
    result = fit_series(series, spec, options, jobs, progress, may_hop=may_hop)
    jacobian = parts.log_jacobian()
    region = {"region": parts.series.region} if parts.series.region else {}
    return replace(
        result,
        loglik=result.loglik + jacobian,
        history=tuple(loglik + jacobian for loglik in result.history),
        data={**region, **result.data},
        seasonal=parts.seasonal,
        measure=parts.series.measure.name,
    )


def model_for_parts(model: Model, parts: Parts) -> Model:
    """Return the model for the measure of these parts, if it can describe them."""
    if model.has_zeros and parts.seasonal.enabled:
        raise DataError(
            f"{model.name!r} counts the days that are exactly zero, and a trend would hide them; "
            "pass the Series from load_prices, not its parts"
        )
    return on_measure(model, parts.series.measure)


def fit_series(
    series: Observations,
    spec: Model,
    options: FitOptions,
    jobs: int = 1,
    progress: Progress | None = None,
    *,
    guide: Model | None = None,
    may_hop: bool = True,
) -> Fit:
    """Search for the maximum. Regimes that could swap are labelled after `guide`, if given."""
    check_method(spec, options.method)
    scoring = options.max_iter == 0
    if scoring:
        spec.require_values()
        if not series.observed.size:
            raise DataError("the series has no values; check its column and its dates")
    else:
        check_series(spec, series)
    if scoring or spec.is_fixed:  # Every start would be the same.
        options = replace(options, starts=1)
    model = spec.resolved(series)
    if not scoring:
        _check_supports(model, series)

    best, starts_at_best = Search(model, series, options, jobs).best(may_hop, progress)
    order = list(range(len(model.regimes)))
    if not scoring:
        means = best.model.means(series.covariate_means)
        order = _label_order(best.model, means, model, guide or model)
    fitted = relabel(best.model, order)
    counts = best.counts[order]
    problems = [] if scoring else faults(fitted, series, counts)
    return Fit(
        model=replace(fitted, initial=tuple(fitted.initial_law().tolist())),
        loglik=best.loglik,
        n_obs=series.observed.size,
        n_params=model.n_params,
        converged=best.converged,
        iterations=best.iterations,
        starts_at_best=starts_at_best,
        shares=tuple((counts / counts.sum()).tolist()),
        degenerate=bool(problems),
        warnings=(*_why_not_converged(best, options), *problems, *_cautions(fitted, series)),
        history=best.history,
        spec=spec,
        options=options,
        data=_describe(series, fitted),
        step=series.step.name,
    )


def _describe(series: Observations, model: Model) -> dict[str, Any]:
    """Return what a fit records of its series."""
    dated = isinstance(series.index, pd.DatetimeIndex)
    data: dict[str, Any] = {
        "start": series.name_step(0) if dated else None,
        "end": series.name_step(-1) if dated else None,
        "steps": len(series),
        "missing": len(series) - series.observed.size,
        "sha256": series.checksum,
    }
    if series.covariates:
        data["covariate_means"] = series.covariate_means
    if model.drivers:  # Then `transition` does not say how often a regime lasts another step.
        moves = expect(Sweep(series).load(model), lagged=False).moves.sum(axis=0)[:-1]
        totals = moves.sum(axis=1)
        at_centre = np.array(model.transition).diagonal().copy()
        staying = np.divide(moves.diagonal(), totals, out=at_centre, where=totals > 0)
        data["staying"] = staying.tolist()
    return data


def _why_not_converged(run: Run, options: FitOptions) -> list[str]:
    """Say why a run did not converge. Fit files hold these words, in the shell's spelling."""
    if run.converged or options.max_iter == 0:
        return []
    if run.iterations >= options.max_iter:
        limit = Option("max_iter").for_shell()
        return [f"not converged after {run.iterations} iterations; raise {limit}"]
    return [
        f"not converged: em-like broke down after {run.iterations} iterations, and these are its "
        f"last valid values; use {Option('method', 'em').for_shell()}"
    ]


def _cautions(model: Model, series: Observations) -> list[str]:
    """Say what a reader should know of a sound maximum."""
    found = []
    for regime in model.regimes:
        if isinstance(regime, Autoregression):
            slopes = regime.slopes
            roots = np.roots([1, *-slopes]) if slopes.size > 1 else slopes
            persistence = np.abs(roots).max(initial=0.0)
            if persistence > _near_bound(series) and "phi" not in regime.fixed:
                found.append(
                    f"phi of regime {regime.name!r} is near its bound "
                    f"(persistence {persistence:.4f}); "
                    "the series may be a random walk, or still hold a trend"
                )
        elif not math.isfinite(regime.mean()):
            found.append(f"regime {regime.name!r} has so heavy a tail that its mean does not exist")
    for driver in model.drivers:
        largest_effect = np.abs(np.array(driver.effects)).max()
        is_separating = largest_effect * series.covariates[driver.covariate].std() > SEPARATING
        if is_separating and not driver.fixed:
            found.append(
                f"{driver.covariate!r} all but decides some move, so the size of its effect "
                "means little; try it without by_row, or on more data"
            )
    return found


def _near_bound(series: Observations) -> float:
    """An interval keeps more of the one before than a day does, so compare them over a day."""
    days = series.step.seconds / DAY or 1.0
    return math.pow(NEAR_UNIT_ROOT, days) * series.most_persistence


def values_needed(model: Model) -> int:
    return max(FEWEST_STEPS, 2 * model.n_params)


def check_series(model: Model, series: Observations) -> None:
    """Refuse a series from which the model's values cannot be estimated."""
    needed = values_needed(model)
    seen = series.observed
    count = seen.size
    if count and model.has_zeros and not model.n_params:  # With nothing to fit, these will do.
        count += series.administered
    if count < needed:
        raise DataError(
            f"the series is too short: model {model.name!r} needs at least {needed} values, "
            f"and it has {count}; give a longer one"
        )
    if model.has_zeros and seen.min() < 0:
        step = int(np.argmax(series.values < 0))
        raise DataError(
            f"{series.name_step(step)} holds {series.values[step]:g}, and model {model.name!r} is "
            "for values of zero or more, with no trend taken out; fit it to a ",
            Option("measure"),
            " such as cap:300 or negative",
        )
    if not model.n_params:
        return
    if model.has_zeros and not seen.any():
        raise DataError(
            f"every value is zero, so model {model.name!r} has no sizes to fit; give more days"
        )
    if series.scale <= 1e-13 * abs(series.centre) + 1 / LARGEST:
        raise DataError(
            "the series is constant, or nearly so, and has no regimes to find; check ",
            Option("column"),
        )
    for name, values in series.covariates.items():
        if np.ptp(values) == 0 and name not in model.fixed_covariates:
            raise DataError(
                f"the covariate {name!r} is constant, so it has no effect to find; remove it"
            )


def check_method(model: Model, method: str) -> None:
    if method == "em-like" and any(regime.regressors for regime in model.counted.values()):
        raise ModelError(
            "em-like has no form for an ar1 regime with regressors; use ", Option("method", "em")
        )
    if method == "em-like" and model.counted and model.shared:
        raise ModelError("em-like has no form for shared values; use ", Option("method", "em"))


def _check_supports(model: Model, series: Observations) -> None:
    for regime in model.regimes:
        if isinstance(regime, Shifted) and regime.free() and not regime.support(series)[0].size:
            side = "above" if regime.sign > 0 else "below"
            raise EmptyRegimeError(
                f"no point can belong to regime {regime.name!r}: none is {side} its shift of "
                f"{regime.shift:.6g}; move the shift, or remove the regime"
            )


def _label_order(fitted: Model, means: list[float], spec: Model, guide: Model) -> list[int]:
    """Return which fitted regime belongs at each position, following any values in `guide`.

    Regimes that could swap labels without changing the likelihood thus get one fixed order.
    """
    order = list(range(len(fitted.regimes)))
    for group in _swappable(spec):
        if any(_has_values(guide.regimes[j]) for j in group):
            chosen = _nearest(group, fitted, guide)
        else:
            chosen = sorted(
                group, key=lambda j: _sort_key(fitted.regimes[j], means[j], spec.order_by)
            )
        moves = dict(zip(group, chosen, strict=True))
        trial = [moves.get(position, j) for position, j in enumerate(order)]
        if _keeps_structure(spec, trial):
            order = trial
    return order


def relabel(model: Model, order: list[int]) -> Model:
    """Move regime `order[j]` to position j, where it takes that position's name."""
    if order == sorted(order):
        return model
    renamed = zip(order, model.names, strict=True)
    initial = model.initial
    return replace(
        model,
        regimes=tuple(replace(model.regimes[j], name=name) for j, name in renamed),
        transition=as_matrix(np.array(model.transition)[np.ix_(order, order)]),
        initial=initial if isinstance(initial, str) else tuple(initial[j] for j in order),
        drivers=tuple(_relabel_driver(driver, model, order) for driver in model.drivers),
    )


def _relabel_driver(driver: Driver, model: Model, order: list[int]) -> Driver:
    """Only differences of effects matter, so measure them from each row's reference again."""
    effects = np.array(driver.effects)[:, order]
    free = model.free_effects(driver)
    is_reference = ~free
    if driver.by_row:
        effects = effects[order]
        is_reference &= model.allowed
    references = np.take_along_axis(effects, is_reference.argmax(axis=1, keepdims=True), axis=1)
    return replace(driver, effects=as_matrix(np.where(free, effects - references, 0.0)))


def _has_values(regime: Regime) -> bool:
    return len(regime.unset()) < len(regime.values())


def _swappable(spec: Model) -> list[list[int]]:
    """Group the regimes that differ in nothing but their names and free values."""
    groups = defaultdict(list)
    for j, regime in enumerate(forget_values(spec).regimes):
        nameless = replace(regime, name="", fixed=frozenset())
        groups[repr(nameless), regime.fixed].append(j)  # By repr, since NaN equals nothing.
    return [group for group in groups.values() if len(group) > 1]


def _keeps_structure(spec: Model, order: list[int]) -> bool:
    """Say whether the swap leaves the model's fixed values and its zeros where they are."""
    held = np.array(spec.transition) if "transition" in spec.fixed else spec.allowed
    same = np.array_equal(held, held[np.ix_(order, order)])
    if not isinstance(spec.initial, str):
        same &= spec.initial == tuple(spec.initial[j] for j in order)
    for driver in spec.drivers:
        into = np.isin(spec.names, driver.into)
        # One reference is as good as another.
        same &= (~into).sum() == 1 or np.array_equal(into, into[order])
        same &= not driver.fixed or order == sorted(order)
    return bool(same)


def _sort_key(regime: Regime, mean: float, order_by: str) -> tuple[float, ...]:
    """The later figures decide where the regimes share the first."""
    level = getattr(regime, "mu", 0.0) if math.isnan(mean) else mean
    width = float(getattr(regime, "sigma2" if "sigma2" in regime.ranges else "scale", 0.0))
    persistence = float(regime.slopes.sum()) if isinstance(regime, Autoregression) else 0.0
    if order_by == "variance":
        return width, -persistence, level
    return -persistence, level, width


def _nearest(group: list[int], fitted: Model, guide: Model) -> list[int]:
    """Match regimes to the guide's, each parameter measured against its own spread."""
    from scipy.optimize import linear_sum_assignment

    def values_of(model: Model) -> Floats:
        return np.array([np.hstack(list(model.regimes[j].values().values())) for j in group])

    guessed = values_of(guide)
    estimated = values_of(fitted)
    spread = np.nanstd(np.vstack([guessed, estimated]), axis=0)
    differences = (guessed[:, None] - estimated[None]) / np.where(spread > 0, spread, 1)
    distances = np.nansum(differences**2, axis=2)
    return [group[j] for j in linear_sum_assignment(distances)[1]]


def best_first(fits: Iterable[Fit]) -> list[Fit]:
    """Order by BIC, but with degenerate fits last, since their scores mean nothing."""
    return sorted(fits, key=lambda result: (result.degenerate, result.bic))


def rank(fits: Sequence[Fit]) -> pd.DataFrame:
    """Return the table that compares fits to one series: a row for each, in the order given."""
    check_same_series([result.model for result in fits])
    common_trend({result.name: result.model.trend for result in fits})
    bic = np.array([result.bic for result in fits])
    is_sound = np.array([not result.degenerate for result in fits])
    is_ranked = is_sound | ~is_sound.any()
    best = bic[is_ranked].min()
    evidence = np.exp(np.where(is_ranked, (best - bic) / 2, -np.inf))
    return pd.DataFrame(
        {
            "name": [result.name for result in fits],
            "loglik": [result.loglik for result in fits],
            "n_params": [result.n_params for result in fits],
            "bic": bic,
            "delta_bic": bic - best,
            "aic": [result.aic for result in fits],
            "converged": [result.converged for result in fits],
            "bic_weight": evidence / evidence.sum(),
            "degenerate": [result.degenerate for result in fits],
            "method": [result.options.method for result in fits],
        }
    )
