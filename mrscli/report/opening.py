"""The page's first screen: its headline, the meaning of its words, and each region's card."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from mrscli.errors import printable
from mrscli.reading.clock import HALF_HOUR
from mrscli.regimes.alerts import gap_reason
from mrscli.report.figures import Figures, Regimes
from mrscli.report.wording import joined, long_day, money, percent, round_money, short_day
from mrscli.series import WEEK

CHANCE_LEVELS = {"high": 0.5, "raised": 0.2, "low": 0.0}
"""The least chance of a spike day for each."""
_LEAST_CHANCE = 0.01
"""The paths of intervals are too few to tell a smaller one."""


# --- The headline.


def newest(regions: Sequence[Figures]) -> Figures:
    """Return the region whose prices give the page its time."""
    dated = [each for each in regions if each.is_dated]
    return max(dated, key=lambda each: each.history.now, default=regions[0])


def page_time(figures: Figures) -> str:
    """The page's time is that of its newest price, so the same prices make the same page."""
    today = figures.today
    if today and not today.is_finished:
        return f"At {today.as_of:%H:%M} on {long_day(today.day)}"
    if figures.is_dated:
        return f"At the end of {long_day(figures.history.base_days.index[-1])}"
    return f"At {short_day(figures.lead.last_day)}"


def headline(regions: Sequence[Figures]) -> str:
    """Return what follows the page's time. Whatever needs attention comes first."""
    first, *others = _findings(regions)
    sentences = [first, *(each[0].upper() + each[1:] for each in others)]
    return " ".join(f"{each}." for each in sentences)


def _findings(regions: Sequence[Figures]) -> Iterator[str]:
    suspended = [each for each in regions if each.is_suspended]
    capped = [each for each in regions if each.is_capped]
    spiking = [each for each in regions if each.is_spike_day_already]
    if suspended:
        yield f"the market is suspended{_where(suspended)}"
    if others := [each for each in capped if each not in suspended]:
        yield f"AEMO is holding prices down{_where(others)}"
    if spiking:
        yield f"it is already a spike day{_where(spiking)}"
    if dear := [each for each in regions if each.is_over_strike]:
        prices = [money(each.today.spot, each.unit) + _where([each]) for each in dear if each.today]
        yield f"the spot price is {joined(prices)}"

    free = [each for each in regions if each not in suspended + capped]
    # The regime waits for a whole day, so a calm one must not seem to answer today's alarm.
    has_alarm = bool(suspended or capped or spiking or dear)
    tight = [each for each in free if each.lead.is_spiking]
    if shown := tight or ([] if has_alarm else free):
        yield _regimes(shown)
    if near := [each for each in free if each.scarcity and each.scarcity.is_near_threshold]:
        yield f"the cumulative price is near or past its threshold{_where(near)}"
    if open_days := [each for each in free if each not in spiking and _has_chance(each)]:
        yield _highest_chance(open_days, is_of_all=len(open_days) == len(regions))
    latest = newest(regions)
    if behind := [each for each in regions if _is_behind(each, latest)]:
        yield f"prices end earlier{_where(behind)}"


def _where(regions: Sequence[Figures]) -> str:
    names = joined([each.name for each in regions])
    return names and f" in {names}"


def _regimes(regions: Sequence[Figures]) -> str:
    by_regime: dict[str, list[Figures]] = {}
    for each in regions:
        by_regime.setdefault(each.lead.now.regime, []).append(each)
    states = [regime + _where(own) for regime, own in by_regime.items()]
    return f"the regime is {joined(states, ', and ')}"


def _has_chance(figures: Figures) -> bool:
    return not (figures.lead.spike_chances.empty or why_understated(figures))


def _highest_chance(regions: Sequence[Figures], is_of_all: bool) -> str:
    highest = max(regions, key=lambda each: each.lead.spike_chances.iloc[0])
    day = week_ahead(highest.lead)[0]
    subject = f"the chance of a spike day on {day.name}"
    if len(regions) == 1:
        return f"{subject} is {percent(day.chance)}{'' if is_of_all else _where(regions)}"
    finding = f"{subject} is highest{_where([highest])}, at {percent(day.chance)}"
    return finding if is_of_all else f"elsewhere, {finding}"


def _is_behind(figures: Figures, latest: Figures) -> bool:
    """Live prices may lack an interval or two, which is no reason to say so."""
    are_dated = figures.is_dated and latest.is_dated
    return are_dated and latest.history.now - figures.history.now > HALF_HOUR


# --- What the words mean.


class Meanings(NamedTuple):
    """Each ends a sentence that begins with its term. `spike_day` may be blank."""

    spike_day: str
    regime: str


def meanings(regions: Sequence[Figures]) -> dict[Meanings, str]:
    """Return each set of meanings, with the regions that have it if they do not all."""
    names: dict[Meanings, list[str]] = {}
    for each in regions:
        names.setdefault(_meanings(each), []).append(each.name)
    return {own: joined(names[own]) if len(names) > 1 else "" for own in names}


def _meanings(figures: Figures) -> Meanings:
    model = figures.lead.model
    names = joined(list(map(printable, model.names)), " or ")
    spikes = joined(list(map(printable, model.spike_regimes)), " or ")
    if figures.scarcity is None:
        return Meanings(
            spikes and f"one in the regime {spikes}, whose price stands far above the usual",
            f"the state of the market that the model infers from each day's price: {names}",
        )
    cap = figures.scarcity.cap
    assert cap.strike is not None
    assert cap.spike_payout
    strike, payout = (round_money(each, figures.unit) for each in (cap.strike, cap.spike_payout))
    per_mwh = "/MWh" if figures.unit else ""
    when = spikes and f". Spike days are likeliest when it is {spikes}"
    return Meanings(
        f"one on which prices above {strike} add {payout}{per_mwh} or more to the day's mean, "
        "which is what a cap pays",
        f"the state of the market, judged from that payout after each whole day: {names}{when}",
    )


# --- A region's card.


def alarms(figures: Figures) -> list[str]:
    """Name what is happening now, which the regime of the last whole day cannot say."""
    found = {
        "market suspended": figures.is_suspended,
        "prices held down": figures.is_capped,
        "spike day today": figures.is_spike_day_already,
    }
    return [name for name, is_so in found.items() if is_so]


def needs_attention(figures: Figures) -> bool:
    return bool(alarms(figures) or figures.lead.is_spiking or figures.is_over_strike)


def in_order(regions: Sequence[Figures]) -> list[tuple[int, Figures]]:
    """Number the regions from 1, and put those that need attention first."""
    return sorted(enumerate(regions, start=1), key=lambda pair: not needs_attention(pair[1]))


def warnings(figures: Figures) -> list[str]:
    gap = gap_reason(figures.history) if figures.today else None
    found = [figures.crisis_warning, why_understated(figures), gap.words if gap else ""]
    if until := figures.capped_until:
        found.append(f"the forecasts take prices to be held down until {_moment(until)}")
    if figures.rests_on_fit:
        found += figures.fit.warnings
    return list(filter(None, found))


def why_understated(figures: Figures) -> str:
    """Return any reason why a low chance of a spike day is no sign of calm."""
    if figures.scarcity is None:
        return ""
    effect = "so the regime and the chance of a spike day may understate how tight the market is"
    if suspension := figures.history.administered.suspension_now:
        since = _moment(suspension.start)
        return f"AEMO has set the prices since it suspended the market at {since}, {effect}"
    if figures.is_capped:
        return f"AEMO is holding prices down, {effect}"
    if figures.scarcity.is_near_threshold:
        return f"AEMO may soon hold prices down, as the cumulative price is so high, {effect}"
    today = figures.today
    if today and figures.is_spike_day_already and today.day not in figures.scarcity.ahead.index:
        return f"too few prices came before today's spike for the forecast to count it, {effect}"
    return ""


def _moment(time: pd.Timestamp) -> str:
    return f"{time:%H:%M} on {short_day(time)}"


class Day(NamedTuple):
    name: str
    weekday: str
    chance: float  # Of a spike day.

    @property
    def level(self) -> str:
        """It goes by the chance as that is shown, so that 50% is never merely "raised"."""
        shown = round(self.chance, 2)
        return next((name for name, least in CHANCE_LEVELS.items() if shown >= least), "low")


def week_ahead(regimes: Regimes) -> list[Day]:
    chances = regimes.spike_chances.head(WEEK)
    days = chances.index
    weekdays = days.day_name().str[:3] if isinstance(days, pd.DatetimeIndex) else days.astype(str)
    return list(map(Day, map(short_day, days), weekdays, chances))


def dearest_interval(figures: Figures) -> str:
    """Say when the forecast's median is highest in the next 24 hours."""
    assert figures.hours_ahead is not None
    row = figures.hours_ahead.nlargest(1, "q50").iloc[0]
    median = money(row["q50"], figures.unit)
    sentence = f"Dearest ahead, from {row['start']:%a %H:%M}: median {median}"
    if figures.scarcity is None:
        return f"{sentence}."
    strike = round_money(figures.scarcity.strike, figures.unit)
    chance = percent(row["exceedance"]) if row["exceedance"] >= _LEAST_CHANCE else "under 1%"
    return f"{sentence}, {chance} likely to pass {strike}."


def quarter_progress(figures: Figures) -> str:
    if figures.quarters is None or figures.contracts["so_far"].isna().all():
        return "about to begin"
    # The coverage is that of the report's own measure, and the swap may have more days.
    of_measure = f" of {figures.measure.name}" if figures.measure.working_days_only else ""
    return f"after {figures.quarters.coverage}{of_measure}"
