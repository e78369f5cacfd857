"""AEMO's tables of forecasts, in its own reports or as NEMSEER caches them."""

from typing import NamedTuple

from mrscli.market.tables.table import Table

FORECAST = "forecast"
FORECAST_TABLES = dict.fromkeys(
    [
        ("OPERATIONAL_DEMAND", "FORECAST"),
        ("PREDISPATCH", "REGION_PRICES"),
        ("PREDISPATCH", "REGION_SOLUTION"),
    ],
    FORECAST,
)


class ForecastColumns(NamedTuple):
    """Columns have their plain names. Every table also has REGIONID and LASTCHANGED."""

    input_name: str
    time: str
    value: str


_KNOWN = (
    ForecastColumns("operational_demand", "intervaldatetime", "operationaldemandpoe50"),
    ForecastColumns("predispatch_price", "datetime", "rrp"),
    ForecastColumns("predispatch_demand", "datetime", "totaldemand"),
)


def find_forecasts(table: Table) -> list[ForecastColumns]:
    """Know a table by its columns, since a cache does not keep its name."""
    titles = set(table.names)
    return [each for each in _KNOWN if {"regionid", "lastchanged", each.time, each.value} <= titles]
