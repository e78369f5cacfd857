"""Which measure a model describes, and its values for that measure."""

from collections.abc import Sequence
from dataclasses import replace

from mrscli.days import BASE
from mrscli.errors import Option, UsageError
from mrscli.market.measures.definitions import ANY_CAP, OPEN_CAP, Measure, find_measure
from mrscli.model.families.hurdle import Hurdle
from mrscli.model.model import Model


def own_measure(model: Model) -> Measure | None:
    if model.measure is None:
        return None
    return OPEN_CAP if model.measure == ANY_CAP else find_measure(model.measure)


def common_measure(models: Sequence[Model]) -> Measure:
    """Return the measure to fit the models to, if the user names none."""
    named = [(model, measure) for model in models if (measure := own_measure(model))]
    if not named:
        return find_measure(BASE)
    first, measure = named[0]
    for model in models:
        own = own_measure(model) or (measure if model.has_zeros else find_measure(BASE))
        if own.name != measure.name:
            raise _of_other_series(first, f"describes {measure.name}", model, own.name)
    return measure


def check_same_series(models: Sequence[Model]) -> None:
    """A likelihood that counts the chance of a zero does not compare with one that does not."""
    with_zeros = [model for model in models if model.has_zeros]
    others = [model for model in models if not model.has_zeros]
    if with_zeros and others:
        claim = "describes a series with zeros, such as a cap's payouts,"
        raise _of_other_series(with_zeros[0], claim, others[0], "prices")


def _of_other_series(first: Model, claim: str, second: Model, series: str) -> UsageError:
    return UsageError(
        f"{first.name} {claim} and {second.name} describes {series}, so they cannot be ranked "
        "or scored together; run each by itself"
    )


def on_measure(model: Model, measure: Measure) -> Model:
    """Return the model for this measure. At another strike, its sizes are in proportion."""
    if measure.is_mostly_zero and not model.has_zeros:
        raise UsageError(
            f"{measure.name} is zero on many days, so no regime of {model.name} can fit it; "
            "use a model of hurdle regimes, such as scarcity for a cap"
        )
    own = own_measure(model)
    if own is None:
        return model
    if own.name == measure.name:
        return replace(model, measure=measure.name)
    hurdles = [regime for regime in model.regimes if isinstance(regime, Hurdle)]
    if not (own.spike_payout and measure.spike_payout and len(hurdles) == len(model.regimes)):
        raise UsageError(
            f"{model.name} describes {own.name}, not {measure.name}; give ",
            Option("measure", own.name),
            ", or use another model",
        )
    factor = measure.spike_payout / own.spike_payout
    regimes = tuple(regime.scaled(factor) for regime in hurdles)
    return replace(model, regimes=regimes, measure=measure.name)
