"""The report's figures for a book: those of `value` with the model `scarcity`, and of `risk`."""

from collections.abc import Sequence
from dataclasses import replace

from mrscli.books.holdings import hold, regions_of
from mrscli.books.positions import Position
from mrscli.market.measures.periods import PERIOD_KINDS, period_label
from mrscli.model.catalogue import SCARCITY
from mrscli.notes import Kind, gathering, warn
from mrscli.options.questions import Splitting
from mrscli.outlooks.contracts import choose_periods
from mrscli.outlooks.past import shared_last_day
from mrscli.outlooks.request import Request
from mrscli.output.report.figures import BookFigures
from mrscli.workflow.methods.risk import draw_risk
from mrscli.workflow.methods.value import value_holdings
from mrscli.workflow.reading import Reading
from mrscli.workflow.report.figures import section


def book_figures(reading: Reading, positions: Sequence[Position], request: Request) -> BookFigures:
    """A fault in the book is an error. A part that the prices cannot support is left out."""
    with gathering() as of_profiles:
        holdings = hold(positions, reading.histories, reading.holidays)
    histories = regions_of(holdings, reading.histories)
    model = SCARCITY if all(history.has_intervals for history in histories) else None
    left_out: dict[str, str] = {}
    value = risk = None
    with gathering() as of_figures:
        with section("value", left_out):
            value = value_holdings(
                reading, holdings, PERIOD_KINDS["quarter"], Splitting(model=model)
            )
        with section("risk", left_out):
            quarters = choose_periods((), shared_last_day(histories))
            request = replace(request, periods=list(map(period_label, quarters)))
            risk = draw_risk(reading, holdings, request, hedge=False, with_contracts=True)
    for name, cause in left_out.items():
        warn(f"the book's {name} is left out: {cause}")
    notes = [*of_profiles, *(told for told in of_figures if told.kind is not Kind.ROUTINE)]
    return BookFigures(
        value=value,
        risk=risk,
        unit=histories[0].unit,
        notes=[told.message.for_shell() for told in notes],
        left_out=left_out,
    )
