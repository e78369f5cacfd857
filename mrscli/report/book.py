"""The book's part of the page: the amounts on its card, and the tables of its section."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.books.hedges import WORST_SHARE, mean_in_worst
from mrscli.books.positions import TOTAL
from mrscli.books.risk import BookRisk, PeriodRisk
from mrscli.output import views
from mrscli.output.tables import View
from mrscli.report.made import Made
from mrscli.report.wording import money, renamed, with_cash

_HEADINGS = {
    "period": "quarter",
    "mwh": "MWh",
    "price": "mean spot price",
    "from_spikes": "from spike days",
    "hindsight": "with hindsight",
    "cycles": "cycles a day",
    "shortfall": "mean of the worst 5%",
    "worst_week": "worst week",
}


class Coming(NamedTuple):
    """The book's total in one period ahead, in words."""

    period: str
    mean: str
    low: str
    high: str
    worst_markets: str


@dataclass(frozen=True, eq=False)
class BookFigures:
    made: Made
    risk: BookRisk | None  # For this quarter and the next.
    why_no_risk: str
    unit: str
    notes: Sequence[str]

    def cash(self, amount: float) -> str:
        """All the amounts on the card have the same places."""
        amounts = [self.made.today.total, self.made.this_quarter.total]
        amounts += [np.abs(own.total.cash).max() for own in self._periods]
        return money(amount, self.unit, views.amount_format(pd.DataFrame(amounts)))

    @property
    def _periods(self) -> list[PeriodRisk]:
        """Those in which the book holds something."""
        return [own for own in self.risk.periods if own.positions] if self.risk else []

    def coming(self) -> list[Coming]:
        if self.risk is None:
            return []
        totals = self._risk_table().query(f"position == {TOTAL!r}").set_index("period")
        coming = []
        for own in self._periods:
            mean, low, high = (
                self.cash(totals[name][own.period]) for name in ("mean", "q05", "q95")
            )
            coming.append(Coming(own.period, mean, low, high, self._worst_markets(own)))
        return coming

    def _worst_markets(self, risk: PeriodRisk) -> str:
        prices = [
            f"{money(mean_in_worst(risk.total.cash, each.per_mwh), self.unit)} in "
            f"{each.region or 'the market'}, against "
            f"{money(each.per_mwh.mean(), self.unit)} in all paths"
            for each in risk.contracts
            if each.position.kind.is_energy
        ]
        return (
            f"In the book's worst {WORST_SHARE:.0%} of paths for {risk.period}, the swap settles "
            f"at {'; at '.join(prices)}."
        )

    def _risk_table(self) -> pd.DataFrame:
        assert self.risk is not None
        return self.risk.table((0.05, 0.5, 0.95)).drop(columns=["known_days", "at_risk"])

    def risk_view(self) -> View:
        return self._view(self._risk_table())

    def positions_view(self) -> View:
        """The last two quarters, the later first."""
        table = self.made.quarters
        latest = table[table["period"].isin(table["period"].unique()[-2:])]
        return self._view(latest.sort_values("period", ascending=False, kind="stable"))

    def quarters_view(self) -> View:
        totals = self.made.quarters.query(f"position == {TOTAL!r}")
        return self._view(totals[::-1].drop(columns=["position", "mwh", "price"]))

    def _view(self, table: pd.DataFrame) -> View:
        cash = table.filter(regex=views.CASH).columns.tolist()
        # Cash comes first, so that a phone shows it.
        names = table.filter(["position", "period"]).columns.tolist()
        table = table[list(dict.fromkeys([*names, *cash, *table.columns]))]
        return renamed(with_cash(views.book_view(table), cash, self.unit), _HEADINGS)
