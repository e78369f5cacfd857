"""The model `scarcity`: where its values come from, how steady its labels are, and its record."""

from collections.abc import Iterator
from itertools import combinations

import lightgbm
import numpy as np
import pandas as pd

import mrscli
from benchmarks import boosting
from benchmarks.accuracy import DAYS, WINDOW
from benchmarks.boosting import REFIT_DAYS
from benchmarks.inputs import Inputs
from benchmarks.timing import check
from mrscli.market.history import every_history
from mrscli.market.market_file import market_settings
from mrscli.market.measures import ROOT_TIME_ABOVE, within_day_figures
from mrscli.model.catalogue import write_model
from mrscli.options.reading import ReadOptions
from mrscli.seasonal.adaptive import surprises

STRIKE, SPIKE_PAYOUT = 300, 5
FIRST_FITTED_DAY = "2021-10-01"
LAST_DESIGN_YEAR = 2023
STARTS = ("2018", "2020", "2022")
FIRST_COMPARED = "2022-03-01"
GAP_DAYS = 60
"""Between one region's days and the next's, so that the chain forgets the first."""
# Chosen on the days of 2021 to 2023.
SETTINGS = boosting.SETTINGS | {
    "objective": "binary",
    "num_iterations": 300,
    "extra_trees": True,
    "learning_rate": 0.03,
    "num_leaves": 5,
}


def run(inputs: Inputs) -> Iterator[str]:
    market = mrscli.read(inputs.market_files)
    regions = market.regions
    tables = {region: _read_days(inputs.market_files, region) for region in regions}
    yield from _fitted_values(tables)
    yield f"\n| | {' | '.join(regions)} | all five |"
    yield "|---" * (len(regions) + 2) + "|"
    yield from _labels(inputs, regions)

    rows = market.backtest_forecasts("scarcity", window=WINDOW, days=DAYS, horizon=7)
    week = rows[rows["name"] == "scarcity"].groupby("region")[["mean", "actual"]].sum()
    together = week["mean"].sum() / week["actual"].sum()
    yield _row("the next week's expected payout", week["mean"] / week["actual"], ".2f", together)

    tomorrow = rows[rows["horizon"] == 1]
    own_days = tomorrow[tomorrow["name"] == "scarcity"].drop(columns=["name", "exceedance"])
    boosted = own_days.merge(_boosted_chances(tables), on=["region", "date"])
    check(len(boosted) == len(own_days), "the days differ")
    yield from _brier_scores(pd.concat([tomorrow, boosted.assign(name="LightGBM")]), regions)


def _row(title: str, figures: pd.Series, spec: str, together: float | None = None) -> str:
    cells = [*figures, figures.mean() if together is None else together]
    return f"| {title} | {' | '.join(format(cell, spec) for cell in cells)} |"


def _read_days(sources: object, region: str) -> pd.DataFrame:
    """The trees do better on the plain time above the strike than on that which `scarcity` sees."""
    days = boosting.read_days(sources, f"cap:{STRIKE}", region=region)
    (history,) = every_history(market_settings(sources, ReadOptions(region=region)))
    days["root_time_at_cap"] = days[ROOT_TIME_ABOVE]
    days.update(within_day_figures(history.intervals("a benchmark"), [ROOT_TIME_ABOVE], STRIKE))
    days["administered"] = 1.0 * days.index.isin(history.administered.days)
    return days.rename(columns={"price": "payout"})


def _fitted_values(tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    """Fit the values that are not round to all the regions' days, one after another."""
    pieces = []
    for table in tables.values():
        days = table[FIRST_FITTED_DAY : str(LAST_DESIGN_YEAR)]
        is_held_down = (days["administered"] > 0) & (days["payout"] < SPIKE_PAYOUT)
        columns = {
            "payout": days["payout"].mask(is_held_down),
            ROOT_TIME_ABOVE: days["root_time_at_cap"],
            "weekend": 1.0 * (days.index.day_of_week >= 5),
        }
        pieces.append(pd.DataFrame(columns))
        pieces.append(pd.DataFrame({ROOT_TIME_ABOVE: 0.0, "weekend": 0.0}, range(GAP_DAYS)))
    days = pd.concat(pieces, ignore_index=True)

    spec = write_model(mrscli.load_model("scarcity"))
    del spec["fixed"], spec["measure"]
    spec["regimes"][1]["fixed"] = ["mu", "sigma2"]
    for driver in spec["drivers"]:
        del driver["fixed"]
    fitted = mrscli.fit(days["payout"], spec, covariates=days).parameters
    own = mrscli.fit(days["payout"], spec, covariates=days, max_iter=0).parameters
    yield "\n| value | fitted | built in |\n|---|---|---|"
    for name, estimate, given in zip(
        own["parameter"], fitted["estimate"], own["estimate"], strict=True
    ):
        yield f"| {name} | {estimate:.3f} | {given:g} |"


def _labels(inputs: Inputs, regions: list[str]) -> Iterator[str]:
    tight = []
    for start in STARTS:
        days = mrscli.read(inputs.market_files, start=start).fit("scarcity").classify()
        days = days[days["date"] >= FIRST_COMPARED].set_index(["region", "date"])
        tight.append(days["regime"] == "tight")

    def by_region(values: pd.Series) -> pd.Series:
        return values.groupby("region").sum()[regions]

    overlaps = [by_region(a & b) / by_region(a | b) for a, b in combinations(tight, 2)]
    yield _row("the least overlap of tight days", pd.concat(overlaps, axis=1).min(axis=1), ".2f")
    yield _row("days that were tight", tight[0].groupby("region").mean(), ".0%")
    paid = by_region(days["price"] * tight[0]) / by_region(days["price"])
    yield _row("payouts on those days", paid, ".0%")

    market = mrscli.read(inputs.market_files)
    nightly = market.fit("scarcity").classify(probabilities="filtered")
    nightly["is_next_spike_day"] = nightly.groupby("region")["spike_day"].shift(-1)
    later = nightly[nightly["date"].dt.year > LAST_DESIGN_YEAR]
    for regime, own in later.groupby("regime", observed=True):
        followed = own.groupby("region")["is_next_spike_day"].mean()
        title = f"{regime} days that a spike day followed, from 2024"
        yield _row(title, followed, ".0%", own["is_next_spike_day"].mean())


def _brier_scores(rows: pd.DataFrame, regions: list[str]) -> Iterator[str]:
    came = rows["actual"] > rows["threshold"]
    errors = rows.assign(
        own=(rows["exceedance"] - came) ** 2, usual=(rows["frequency"] - came) ** 2
    )

    def ratios(some: pd.DataFrame) -> pd.Series:
        sums = some.groupby("region")[["own", "usual"]].sum()
        return sums["own"] / sums["usual"]

    yield f"\n| forecast | {' | '.join(regions)} | mean | from {LAST_DESIGN_YEAR + 1} |"
    yield "|---" * (len(regions) + 3) + "|"
    for name, own in errors.groupby("name", sort=False):
        later = ratios(own[own["date"].dt.year > LAST_DESIGN_YEAR]).mean()
        yield f"{_row(str(name), ratios(own), '.3f')} {later:.3f} |"


def _boosted_chances(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return LightGBM's chance of a spike day, trained on all the regions together."""
    cases = pd.concat(_cases(table).assign(region=region) for region, table in tables.items())
    cases["region_number"] = pd.factorize(cases["region"])[0]
    features = cases.columns.drop(["region", "is_spike_day"])
    chances = []
    for first in next(iter(tables.values())).index[-DAYS::REFIT_DAYS]:
        age = (first - cases.index).days
        known = cases[age > 0]
        asked = cases[(age <= 0) & (age > -REFIT_DAYS)]
        data = lightgbm.Dataset(known[features], known["is_spike_day"], params=SETTINGS)
        chance = lightgbm.train(SETTINGS, data).predict(asked[features])
        chances.append(asked[["region"]].assign(exceedance=chance))
    return pd.concat(chances).reset_index()


def _cases(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row a day: whether it was a spike day, and what was known before it."""
    is_spike_day = table["payout"] > SPIKE_PAYOUT
    known = table.drop(columns=["demand", "late_demand", "root_time_at_cap", "administered"])
    for name in ("mean_price", "late_price", "closing_price", "demand", "late_demand"):
        known[f"{name}_surprise"] = surprises(table[name].to_numpy(), table.index)
    for half_life in (1, 3, 7, 30, 120):
        known[f"spikes_{half_life}"] = is_spike_day.ewm(halflife=half_life).mean()
        known[f"paying_{half_life}"] = (table["payout"] > 0).ewm(halflife=half_life).mean()
        known[f"above_{half_life}"] = table["root_time_above"].ewm(halflife=half_life).mean()
    cases = known.shift()
    cases["day_of_week"] = table.index.day_of_week
    cases["season"] = np.cos(4 * np.pi * table.index.day_of_year / 365.25)
    return cases.assign(is_spike_day=is_spike_day)
