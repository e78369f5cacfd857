"""A table for people: headings and rounded text, shared by the terminal and the report."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mrscli.errors import printable
from mrscli.output.rows import plain_values

_TWO_PLACES = {
    "price",
    "trend",
    "weekday",
    "residual",
    "peak",
    "mean_price",
    "max_price",
    "cap_payout",
    "actual",
    "expected_excess",
}
_FORMATS = {
    **dict.fromkeys((*_TWO_PLACES, "loglik", "bic", "delta_bic", "aic", "pinball", "crps"), ".2f"),
    **dict.fromkeys(("bic_weight", "exceedance", "mean_ratio"), ".3f"),
    **dict.fromkeys(("probability", "spike_chance", "cumulative_share"), ".1%"),
    **dict.fromkeys(("share", "coverage", "coverage_90", "share_at_best"), ".1%"),
    "brier": ".4f",
    "mean_duration": ".1f",
}


@dataclass(frozen=True)
class View:
    title: str
    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    wrapped: tuple[str, ...] = ()  # Columns of words, other than the last, that may be long.


def view(table: pd.DataFrame, title: str = "", formats: dict[str, str] | None = None) -> View:
    """Round a table for reading. Columns with nothing in them are left out."""
    shown = {
        str(name): column for name, column in table.items() if table.empty or column.notna().any()
    }
    specs = _FORMATS | (formats or {})
    columns = [
        [_cell(value, specs.get(name), name) for value in plain_values(column)]
        for name, column in shown.items()
    ]
    numeric = [column.dtype.kind in "if" for column in shown.values()]
    return View(
        printable(title), list(map(printable, shown)), numeric, list(zip(*columns, strict=True))
    )


def number(value: float) -> str:
    """Return four significant digits, or all before the point."""
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value:.3g}"
    return f"{value:.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"


def _cell(value: Any, spec: str | None, column: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "" if value is None else printable(str(value))
    if not math.isfinite(value):
        return "" if math.isnan(value) else "infinite"
    if column == "p_value" or (column.startswith("dm_") and column.endswith("_p")):
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    spec = spec or (".3f" if column.startswith(("p_", "vs_")) else None)
    return format(value, "z" + spec) if spec and abs(value) < 1e12 else number(value)


def without_blank_region(table: pd.DataFrame) -> pd.DataFrame:
    """Prices that name no region need no column for it. An empty table keeps its headings."""
    is_blank = not table.empty and table["region"].eq("").all()
    return table.drop(columns="region") if is_blank else table
