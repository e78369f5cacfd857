"""What a `Market` and an `Analysis` show of themselves."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mrscli.errors import MrsError
from mrscli.market.clock import shown_day
from mrscli.market.columns.rows import PriceRows
from mrscli.market.history import History
from mrscli.market.problems import counted, duration
from mrscli.notes import Kind, Note
from mrscli.output.summaries import Summary
from mrscli.workflow.results import shared_measure

if TYPE_CHECKING:
    from mrscli.workflow.fitted import Fitted


def market_summary(histories: Sequence[History], notes: Sequence[Note]) -> Summary:
    rows = [{"region": history.region} | _prices(history) for history in histories]
    return Summary(
        f"Market of {counted(len(rows), 'region')}", pd.DataFrame(rows), _cautions(notes)
    )


def _prices(history: History) -> dict[str, Any]:
    rows = history.prices
    if isinstance(rows, PriceRows):
        span: dict[str, Any] = {"steps": len(rows.price)}
        mean = np.nanmean(rows.price)
    else:
        missing = rows.end[-1] - rows.start[0] - rows.seconds.sum()
        span = {
            "from": shown_day(rows.day[0]),
            "up_to": history.last_time,
            "interval": duration(rows.seconds[-1]),
            "missing": duration(missing) if missing else "none",
        }
        mean = np.average(rows.price, weights=rows.seconds)
    return span | {"mean_price": mean, "max_price": np.nanmax(rows.price)}


def analysis_summary(regions: Sequence["Fitted"], notes: Sequence[Note]) -> Summary:
    from mrscli.workflow.spikes import spike_meaning

    first = regions[0]
    title = f"Analysis of the measure {shared_measure(regions)} by {first.best.name}"
    spikes = [
        f"{fitted.label}: {meaning}" if fitted.label else meaning
        for fitted in regions
        if (meaning := spike_meaning(fitted))
    ]
    return Summary(title, pd.DataFrame(map(_regimes, regions)), (*spikes, *_cautions(notes)))


def _regimes(fitted: "Fitted") -> dict[str, Any]:
    from mrscli.prediction.classification import classify, count_regimes, present

    result = fitted.scored[0]
    row = {"region": fitted.region or None, "bic": result.bic, "converged": result.converged}
    try:
        days = classify(fitted.parts, fitted.best, fitted.covariates)
    except MrsError:  # Printing must not fail. `classify` will give the cause.
        return row
    now = present(days)
    row |= {f"{name}_days": count for name, count in count_regimes(days).items()}
    return row | {
        "last_day": now.day,
        "price": now.price,
        "regime": now.regime,
        "p_regime": now.chance,
    }


def _cautions(notes: Sequence[Note]) -> tuple[str, ...]:
    return tuple(str(told) for told in notes if told.kind is not Kind.ROUTINE)
