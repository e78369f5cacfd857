"""The kinds of file that results go to. Names are checked here, before any work is done."""

import os
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from mrscli.errors import MrsError, Option, Piece, UsageError
from mrscli.files import plan_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FilePath: TypeAlias = str | os.PathLike[str]
PlotTarget: TypeAlias = "FilePath | Figure"

_FORMATS = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".txt": "table"}
_PICTURES = (".png", ".svg", ".pdf")
_SCENARIO_ROW_BYTES = {"csv": 70, "parquet": 16}


def format_of(path: FilePath, *other_way_out: Piece) -> str:
    suffix = Path(path).suffix.lower()
    if suffix and suffix not in _FORMATS:
        endings = ", ".join(_FORMATS)
        raise UsageError(f"cannot tell a format from {path}; end it with {endings}", *other_way_out)
    return _FORMATS.get(suffix, "csv")


def check_targets(
    plot: "PlotTarget | None" = None,
    table: FilePath | None = None,
    scenarios: FilePath | None = None,
) -> None:
    if isinstance(plot, str | os.PathLike) and Path(plot).suffix.lower() not in _PICTURES:
        endings = ", ".join(_PICTURES)
        raise UsageError(Option("plot", os.fspath(plot)), f": end the name with one of {endings}")
    if table is not None:
        format_of(table)
    if scenarios is not None and format_of(scenarios) not in _SCENARIO_ROW_BYTES:
        raise UsageError(f"{scenarios} would be very long; end its name with .csv or .parquet")
    paths = [each for each in (plot, table, scenarios) if isinstance(each, str | os.PathLike)]
    check_writable(list(map(Path, paths)))


def check_writable(paths: list[Path]) -> None:
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise UsageError("two outputs have the same name; give each its own")
    for path in paths:
        if os.path.isdir(path) or not os.path.isdir(path.parent):  # noqa: PTH112 (Path's can raise)
            raise MrsError(f"cannot write {path}: it must be a file in a folder that exists")
        plan_output(path)


def check_room(scenarios: Path, rows: int) -> None:
    """Refuse a file of scenarios that its disk cannot hold."""
    if scenarios.exists() and not scenarios.is_file():
        return
    size = rows * _SCENARIO_ROW_BYTES[format_of(scenarios)]
    free = shutil.disk_usage(scenarios.resolve().parent).free
    if size > free:
        raise MrsError(
            f"{scenarios} would have {rows:,} rows and take about {size / 1e9:,.1f} GB, and "
            f"its disk has {free / 1e9:,.1f} GB free; ask for fewer ",
            Option("paths"),
            " or periods",
        )
