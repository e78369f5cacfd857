"""The card with which the report opens for each region: its regime, spike warning and quarter."""

import math
from typing import NamedTuple

import pandas as pd

from mrscli.errors import counted, printable
from mrscli.market.measures import Measure, find_measure
from mrscli.model.observations import name_step
from mrscli.output.palette import regime_looks
from mrscli.publishers.aemo_rules import SUSPENSION, is_in_market
from mrscli.report.figures import Figures, Regimes
from mrscli.report.sections import Contract, contract_name, present_contracts
from mrscli.series import BASE, WEEK

WARNING_LEVELS = {"high": 0.5, "raised": 0.2, "low": 0.0}
"""The least chance of a spike day for each."""
_SUSPENDED = f"from {SUSPENSION[0]:%Y-%m-%d} to {SUSPENSION[-1]:%Y-%m-%d}"


class Regime(NamedTuple):
    name: str
    glyph: str  # As in the charts, so that colour is never the only sign.
    colour: str
    is_spike: bool
    chance: float
    lasted: str


class Price(NamedTuple):
    label: str
    day: str
    figure: str
    unit: str
    band: str = ""


class Day(NamedTuple):
    name: str
    weekday: str
    chance: float  # Of a spike day.

    @property
    def level(self) -> str:
        """It goes by the chance as that is shown, so that 50% is never merely "raised"."""
        shown = round(self.chance, 2)
        return next((name for name, least in WARNING_LEVELS.items() if shown >= least), "low")


class ContractRow(NamedTuple):
    name: str
    so_far: str
    median: str
    band: str
    mean: str
    quote: str


class Card(NamedTuple):
    figures: Figures
    regime: Regime
    last_price: Price
    next_price: Price | None
    week: list[Day]
    is_understated: bool  # Then a low chance of a spike day is no sign of calm.
    cumulative_share: float | None
    progress: str  # How much of the quarter is known.
    contracts: list[ContractRow]
    warnings: list[str]


def region_card(figures: Figures) -> Card:
    share = figures.scarcity.cumulative_share if figures.scarcity else math.nan
    contracts = present_contracts(figures) if figures.quarters else []
    return Card(
        figures=figures,
        regime=_regime(figures.lead),
        last_price=_last_price(figures),
        next_price=_next_price(figures),
        week=_week(figures.lead.spike_chances.head(WEEK)),
        is_understated=bool(_held_down(figures) or _spike_so_far(figures)),
        cumulative_share=None if math.isnan(share) else share,
        progress=_progress(figures, contracts),
        contracts=list(map(_contract_row, contracts)),
        warnings=list(map(printable, _warnings(figures))),
    )


def _regime(regimes: Regimes) -> Regime:
    now, model = regimes.now, regimes.model
    look = regime_looks(model)[model.names.index(now.regime)]
    return Regime(
        name=printable(now.regime),
        glyph=look.glyph,
        colour=look.colour,
        is_spike=now.regime in model.spike_regimes,
        chance=now.chance,
        lasted=counted(now.days, "day"),
    )


def _shown(value: float, measure: Measure) -> str:
    if math.isnan(value):
        return ""
    return format(value, "z.1%" if measure.is_share else "z,.2f")


def _band(low: float, high: float, measure: Measure) -> str:
    return "" if math.isnan(low) else f"{_shown(low, measure)} to {_shown(high, measure)}"


def _label(measure: Measure) -> str:
    return "price" if measure.name == BASE else measure.name


def _last_price(figures: Figures) -> Price:
    now = figures.lead.now
    measure = find_measure(BASE) if figures.scarcity else figures.measure
    label = "base price" if figures.scarcity else _label(measure)
    return Price(label, now.day, _shown(now.price, measure), figures.lead_unit)


def _next_price(figures: Figures) -> Price | None:
    ahead, measure = figures.own.ahead, figures.measure
    if ahead.empty:
        return None
    low, median, high = (ahead[name].iloc[0] for name in ("q05", "q50", "q95"))
    return Price(
        label=_label(measure),
        day=name_step(ahead.index, 0),
        figure=_shown(median, measure),
        unit=figures.measure_unit,
        band=_band(low, high, measure),
    )


def _week(chances: pd.Series) -> list[Day]:
    days = chances.index
    weekdays = days.day_name().str[:3] if isinstance(days, pd.DatetimeIndex) else days.astype(str)
    return [Day(name_step(days, n), weekdays[n], chance) for n, chance in enumerate(chances)]


def _progress(figures: Figures, contracts: list[Contract]) -> str:
    if figures.quarters is None or all(math.isnan(each.so_far) for each in contracts):
        return "about to begin"
    # The coverage is that of the report's own measure, and the swap may have more days.
    of_measure = f" of {figures.measure.name}" if figures.measure.working_days_only else ""
    return f"after {figures.quarters.coverage}{of_measure}"


def _contract_row(contract: Contract) -> ContractRow:
    measure = find_measure(contract.measure)
    return ContractRow(
        name=contract_name(contract.measure).removesuffix(" measure"),
        so_far=_shown(contract.so_far, measure),
        median=_shown(contract.q50, measure),
        band=_band(contract.q05, contract.q95, measure),
        mean=_shown(contract.mean, measure),
        quote=_shown(contract.quote, measure),
    )


def _warnings(figures: Figures) -> list[str]:
    """Return what a reader must know before trusting the card's figures."""
    warnings = [figures.crisis, _held_down(figures), _spike_so_far(figures), *figures.fit.warnings]
    return list(filter(None, warnings))


def _held_down(figures: Figures) -> str:
    if figures.scarcity is None:
        return ""
    effect = "so the regime and the spike warning may understate how tight the market is"
    if figures.scarcity.is_near_threshold:
        return (
            "the cumulative price is near or past the threshold, beyond which AEMO holds prices "
            f"down, {effect}"
        )
    day = pd.Timestamp(figures.scarcity.now.day)
    if is_in_market(figures.parts.daily.region) and day in SUSPENSION:
        return f"AEMO held prices down in much of the market {_SUSPENDED}, {effect}"
    return ""


def _spike_so_far(figures: Figures) -> str:
    scarcity, unfinished = figures.scarcity, figures.unfinished
    if not (scarcity and unfinished and scarcity.is_spike.get(unfinished.day, False)):
        return ""
    return (
        f"{unfinished.day:%Y-%m-%d} is unfinished, and is already a spike day; the regime and the "
        "spike warning do not count it"
    )
