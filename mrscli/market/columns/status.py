"""Columns that say that a row is not a settled price, or that it replaces another."""

import re

import numpy as np

from mrscli.aliases import Bools, Ints
from mrscli.market.tables.dates import parse_times
from mrscli.market.tables.hours import period_number
from mrscli.market.tables.table import Column, Table

_ROLES = {
    "type": ("periodtype", "type"),
    "intervention": ("intervention",),
    "metric": ("metric",),
    "changed": ("lastchanged",),
    "run": ("runno",),
}
_FORECAST = re.compile(r"PD|P5|P5MIN|FORECAST|PRE-?DISPATCH", re.IGNORECASE)
_NOT_ZERO = re.compile(r"0*[1-9][\d.,]*")
_PRICE = re.compile("price|rrp", re.IGNORECASE)


def find_status(table: Table) -> dict[str, int]:
    """Return the position of each such column, by its role."""
    return {role: at for role, titles in _ROLES.items() if (at := table.find(titles)) is not None}


def intervention_rows(column: Column) -> Bools:
    """Mark the rows of AEMO's intervention run, which does not set the price."""
    return column.where(_NOT_ZERO.fullmatch)


def unwanted_rows(status: dict[str, Column]) -> dict[str, Bools]:
    """Return the rows that are not settled prices, under the reason."""
    unwanted = {}
    if "type" in status:
        unwanted["forecast"] = status["type"].where(_FORECAST.fullmatch)
    if "intervention" in status:
        unwanted["intervention"] = intervention_rows(status["intervention"])
    if "metric" in status and (priced := status["metric"].where(_PRICE.search)).any():
        unwanted["of other metrics"] = ~priced
    return unwanted


def revisions(status: dict[str, Column], count: int, date_order: str | None) -> Ints:
    """Order the rows by when they were last changed, and then by their run. 0 is unknown."""
    order = np.zeros(count, np.int64)
    if "changed" not in status:
        return order
    known = status["changed"].where(re.compile(r"\d").search)
    if known.any():
        order[known] = parse_times(status["changed"].take(known), date_order).wall * 1000
    if "run" in status:
        texts, positions = status["run"].distinct()
        order += np.array([period_number(text) or 0 for text in texts])[positions]
    return order
