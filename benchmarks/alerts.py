"""The mails that a run of `status --alert tight --seen` every five minutes would have sent."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import mrscli
from benchmarks.inputs import Inputs
from mrscli.market.history import History, every_history
from mrscli.market.market_file import market_settings
from mrscli.market.measures import cap_at, cumulative_shares
from mrscli.market.now import find_now
from mrscli.options.reading import ReadOptions
from mrscli.reading.clock import DAY, day_number
from mrscli.regimes.alerts import Labels, gap_reason, market_reasons, price_reasons
from mrscli.regimes.seen import Seen

FIRST_DAY = pd.Timestamp("2022-01-01")
CRISIS_REGION, CRISIS_DAYS = "NSW1", slice("2024-05-07", "2024-05-09")
CAP = cap_at(300)
DAYS_READ = 100
"""More than any event has lasted."""


def run(inputs: Inputs) -> Iterator[str]:
    histories = every_history(market_settings(inputs.market_files, ReadOptions()))
    days = mrscli.read(inputs.market_files).fit("scarcity").classify(probabilities="filtered")
    sent = []
    for history in histories:
        own = days[days["region"] == history.region].set_index("date")
        sent += _mails(history, own, inputs.scratch / "seen.json")
    mails = pd.DataFrame(sent, columns=["region", "time", "alert"]).set_index("time").sort_index()

    counts = pd.crosstab(mails.index.year, mails["region"])
    counts["together"] = mails.index.unique().year.value_counts()
    yield f"\n| mails | {' | '.join(counts)} |\n" + "|---" * (counts.shape[1] + 1) + "|"
    for year, own in counts.iterrows():
        yield f"| {year} | {' | '.join(map(str, own))} |"
    yield f"\n| time | the mail for {CRISIS_REGION} |\n|---|---|"
    crisis = mails[mails["region"] == CRISIS_REGION].loc[CRISIS_DAYS]
    for time, alert in crisis["alert"].items():
        yield f"| {time:%Y-%m-%d %H:%M} | {alert} |"


def _mails(history: History, days: pd.DataFrame, file: Path) -> Iterator[tuple[object, ...]]:
    rows = history.intervals("a replay")
    model = mrscli.load_model("scarcity")
    seen = Seen(file)
    for last in _steps_that_may_be_news(history):
        first = rows.day.searchsorted(rows.day[last] - DAYS_READ)
        known = replace(history, prices=rows.take(np.arange(first, last + 1)))
        now = find_now(known, CAP)
        time = now.as_of.tz_localize(None)
        labels = Labels(days[: time - pd.Timedelta(days=1)].tail(DAYS_READ), model, ["tight"])
        reasons = [
            *filter(None, [gap_reason(known)]),
            *market_reasons(known, now),
            *price_reasons(known, now, CAP, labels),
        ]
        if seen.take_news(history.label, reasons):
            yield history.label, time, "; ".join(reason.words for reason in reasons)


def _steps_that_may_be_news(history: History) -> np.ndarray:
    """At the others no day or spell begins or ends, and no payout or share is large and moving."""
    rows = history.intervals("a replay")
    ends = rows.end + rows.offset
    paid = np.maximum(rows.price - CAP.strike, 0) * rows.seconds / DAY
    paid_today = pd.Series(paid).groupby(rows.day).cumsum().to_numpy()
    spells = (*history.administered.capped, *history.administered.suspended)
    may_be_news = (
        (ends % DAY == 0)
        | ((paid > 0) & (paid_today >= CAP.spike_payout))
        | (cumulative_shares(rows) > 0.7)
        | np.isin(ends, [time.timestamp() for spell in spells for time in spell])
    )
    return np.flatnonzero(may_be_news & (rows.day >= day_number(FIRST_DAY.date())))
