"""One fixed order for regimes that could swap labels without changing the likelihood."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from mrscli.aliases import Floats
from mrscli.estimation.starts import forget_values
from mrscli.model.autoregression import Autoregression
from mrscli.model.model import Driver, Model, as_matrix
from mrscli.model.regime import Regime


def label_order(fitted: Model, means: list[float], spec: Model, guide: Model) -> list[int]:
    """Return which fitted regime belongs at each position, following any values in `guide`."""
    order = list(range(len(fitted.regimes)))
    for group in _swappable(spec):
        if any(_has_values(guide.regimes[j]) for j in group):
            chosen = _nearest(group, fitted, guide)
        else:
            chosen = sorted(group, key=lambda j: _rank(fitted.regimes[j], means[j], spec.order_by))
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
    kinds = {(regime.type, getattr(regime, "sign", 1)) for regime in spec.regimes}
    if len(kinds) == len(spec.regimes):
        return []
    groups = defaultdict(list)
    for j, regime in enumerate(forget_values(spec).regimes):
        nameless = replace(regime, name="", fixed=frozenset())
        groups[repr(nameless), regime.fixed].append(j)  # By repr, since NaN equals nothing.
    return [group for group in groups.values() if len(group) > 1]


def _keeps_structure(spec: Model, order: list[int]) -> bool:
    """Say whether all that the fit holds still is the same after the swap."""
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


def _rank(regime: Regime, mean: float, order_by: str) -> float:
    if order_by == "variance":
        return float(getattr(regime, "sigma2" if "sigma2" in regime.ranges else "scale"))
    if isinstance(regime, Autoregression):
        return -float(regime.slopes.sum())
    return getattr(regime, "mu", 0.0) if math.isnan(mean) else mean


def _nearest(group: list[int], fitted: Model, guide: Model) -> list[int]:
    """Match regimes to given values, each parameter measured against its own spread."""
    from scipy.optimize import linear_sum_assignment

    def values_of(model: Model) -> Floats:
        return np.array([np.hstack(list(model.regimes[j].values().values())) for j in group])

    given = values_of(guide)
    estimated = values_of(fitted)
    spread = np.nanstd(np.vstack([given, estimated]), axis=0)
    differences = (given[:, None] - estimated[None]) / np.where(spread > 0, spread, 1)
    distances = np.nansum(differences**2, axis=2)
    return [group[j] for j in linear_sum_assignment(distances)[1]]
