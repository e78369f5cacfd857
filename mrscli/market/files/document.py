"""One file's bytes, and which names are worth opening."""

import io
import re
from dataclasses import dataclass
from pathlib import Path, PurePath, PurePosixPath
from typing import IO
from urllib.parse import unquote

import pandas as pd

from mrscli.errors import DataError
from mrscli.market import limits

_BLOCK_BYTES = 1 << 20
_DATA_SUFFIX = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|prn|xls[xmb]?|ods|parquet|pq|feather|arrow"
    r"|zip|tar|t?gz|t?xz|t?bz2|\d+))?",
    re.IGNORECASE,
)
_METER_FILE = re.compile(r"nem12#.*\.v\d+|.*\.(mdff|nem12)", re.IGNORECASE)
_PARTITION = re.compile(r"(?:^|[/\\])([^\W\d][\w .-]*)=([^/\\]*)(?=[/\\])")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_MARKERS = re.compile(r"_(common_)?metadata|_SUCCESS|_temporary|_(started|committed)_\d+")
"""What Spark and Arrow leave beside the parts of a table."""


@dataclass(frozen=True)
class Document:
    """The bytes of one file, or a table that was passed from Python."""

    name: str
    path: Path | None  # The file on disk that holds it.
    content: bytes | None  # None for a file left unopened, since it is not named like a table.
    is_workbook: bool = False
    frame: pd.DataFrame | pd.Series | None = None

    @property
    def partition(self) -> dict[str, str]:
        """The columns that a partitioned table keeps in its folders' names, as KEY=VALUE."""
        pairs = _PARTITION.findall(self.name)
        return {key: "" if value == _NO_VALUE else unquote(value) for key, value in pairs}

    @property
    def is_part(self) -> bool:
        """Whether a program wrote it as one piece of a table, so that it may well be empty."""
        return bool(self.partition) or PurePath(self.name).name.startswith(("part-", "part."))

    @property
    def is_marker(self) -> bool:
        return bool(_MARKERS.fullmatch(PurePath(self.name).name))


def is_hidden(name: str) -> bool:
    is_marker = bool(_MARKERS.fullmatch(name))
    return is_marker or (name.startswith((".", "~$", "__MACOSX")) and name != "..")


def may_hold_a_table(name: str) -> bool:
    path = PurePosixPath(name)
    return bool(_DATA_SUFFIX.fullmatch(path.suffix) or _METER_FILE.fullmatch(path.name))


def check_size(size: int, name: str) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise DataError(
            f"{name} is larger than the limit of {limits.MAX_FILE_BYTES // limits.MEGABYTE:,} MB "
            "for one file; split it into smaller ones"
        )


def read_bounded(stream: IO[bytes], name: str) -> bytes:
    # Most files fit in one block, which BytesIO then hands back without a copy.
    content = io.BytesIO(stream.read(_BLOCK_BYTES))
    check_size(content.seek(0, io.SEEK_END), name)
    while block := stream.read(_BLOCK_BYTES):
        content.write(block)
        check_size(content.tell(), name)
    return content.getvalue()
