"""What a model's spikes are in the prices' unit. They are often far below a trader's."""

from collections.abc import Iterable

from mrscli.errors import MrsError, printable
from mrscli.market.problems import counted
from mrscli.model.memoryless import Shifted
from mrscli.notes import Kind, about, muted, note
from mrscli.prediction.classification import classify
from mrscli.workflow.fitted import Fitted


def tell_of_spikes(regions: Iterable[Fitted]) -> None:
    for fitted in regions:
        if meaning := spike_meaning(fitted):
            with about(fitted.label):
                note(meaning, kind=Kind.ROUTINE)


def spike_meaning(fitted: Fitted) -> str:
    """Return a sentence or two on the best fit's spikes, or nothing if it has no such regime."""
    model = fitted.best.model
    shifts = [
        float(regime.shift)
        for regime in model.regimes
        if isinstance(regime, Shifted) and regime.sign > 0
    ]
    if model.has_zeros or not shifts:
        return ""
    unit = "" if fitted.parts.daily.measure.is_share else fitted.unit

    def shown(price: float) -> str:
        return f"{price:z,.2f} {unit}".strip()

    where = fitted.parts.trend.describe_excess(shown(min(shifts)))
    meaning = f"In {printable(model.name)}, a spike is a jump to {where}."
    try:
        with muted():
            days = classify(fitted.parts, fitted.best, fitted.covariates)
    except MrsError:  # `classify` itself will give the cause.
        return meaning
    prices = days["price"][days["regime"].isin(model.spike_regimes)].dropna()
    if prices.empty:
        return meaning
    return (
        f"{meaning} Its {counted(len(prices), 'spike')} had a median price of "
        f"{shown(prices.median())}, and the lowest was {shown(prices.min())}."
    )
