"""One file's bytes, and which names are worth opening."""

import io
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

import pandas as pd

from mrscli.errors import DataError
from mrscli.market import limits

_DATA_SUFFIX = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|prn|xls[xmb]?|ods|parquet|pq|feather|arrow"
    r"|zip|tar|t?gz|t?xz|t?bz2|\d+))?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Document:
    """The unpacked bytes of one file, or a table that was passed from Python."""

    name: str
    path: Path | None  # The file on disk that holds it.
    content: bytes | None  # None for a file left unopened, since it is not named like a table.
    is_workbook: bool = False
    frame: pd.DataFrame | pd.Series | None = None


def is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) and name != ".."


def may_hold_a_table(name: str) -> bool:
    return bool(_DATA_SUFFIX.fullmatch(PurePosixPath(name).suffix))


def check_size(size: int, name: str) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise DataError(
            f"{name} is larger than the limit of {limits.MAX_FILE_BYTES // limits.MEGABYTE:,} MB "
            "for one file; split it into smaller ones"
        )


def read_bounded(stream: IO[bytes], name: str) -> bytes:
    content = io.BytesIO()
    while block := stream.read(1 << 20):
        content.write(block)
        check_size(content.tell(), name)
    return content.getvalue()
