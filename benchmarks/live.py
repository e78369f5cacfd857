"""The run every five minutes: `fetch --live` from a local server, and then the alert."""

import os
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import mrscli
from benchmarks.commands import IMPORTS
from benchmarks.inputs import Inputs
from benchmarks.processes import MRS, call
from benchmarks.timing import check, race, row
from mrscli.publishers.aemo_rules import TODAYS_REGIONS
from tests.publishers.nemweb_mirror import PREDISPATCH, TRADING, serving

ROUNDS = 7
STEP = pd.Timedelta("5min")
LISTED_DAYS = 14


def run(inputs: Inputs) -> Iterator[str]:
    """Five years of five-minute prices end at last midnight. Each round finds one new report."""
    os.environ["no_proxy"] = "127.0.0.1"
    now = pd.Timestamp.now("Etc/GMT-10").tz_localize(None).floor(STEP)
    first = (now - pd.DateOffset(years=5)).to_period("M").start_time
    ends = pd.date_range(first + STEP, now + pd.Timedelta(days=1), freq=STEP)
    prices = pd.DataFrame({name: _prices(inputs, name, len(ends)) for name in TODAYS_REGIONS}, ends)
    folder = str(inputs.scratch / "aemo")
    with serving() as site:
        site.publish_months(prices[: now.normalize()])
        site.publish_reports(prices[now - pd.Timedelta(days=LISTED_DAYS) : now])
        site.publish_run(now, prices[now.ceil("30min") :].iloc[::6])
        fetch = [*MRS, "fetch", "--dir", folder, "--live", "--quiet", *site.flags]
        alert = [*MRS, "status", folder, "--alert", "tight", "--seen", f"{folder}.json"]
        call(fetch)
        later = iter(ends[ends > now])

        def fetch_one_more() -> None:
            site.publish_reports(prices.loc[[next(later)]])
            site.asked.clear()
            call(fetch)
            check(site.asked[::2] == [TRADING, PREDISPATCH], "it asked for more than it lacked")

        contenders = fetch_one_more, partial(call, alert), partial(call, IMPORTS)
        fetching, alerting, imports = race(*contenders, rounds=ROUNDS)
    newest = now + (ROUNDS + 1) * STEP
    spot = mrscli.read(folder).status()["spot"]
    check(np.array_equal(spot, prices.loc[newest]), "the status lacks the newest prices")
    work = "`mrs fetch --live`, then `mrs status --alert`, 5 regions"
    yield row(work, fetching + alerting, "the imports", imports)


def _prices(inputs: Inputs, region: str, count: int) -> np.ndarray:
    """Return a region's real prices, repeated to fill the years, or else random ones."""
    if inputs.real_market is None:
        return np.random.default_rng(0).lognormal(4, 0.7, count).round(2)
    real = mrscli.load_intervals(inputs.real_market, region=region, start="2022-08")["price"]
    return np.resize(real.to_numpy(), count)
