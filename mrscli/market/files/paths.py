"""What the user named, to the files that it holds: paths, wildcards, folders and standard input."""

import glob
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import DataError, UsageError, printable
from mrscli.files import InputFile, protect
from mrscli.market.files.archives import unpack
from mrscli.market.files.document import (
    Document,
    check_size,
    is_hidden,
    may_hold_a_table,
    read_bounded,
)

Source = str | os.PathLike[str] | pd.DataFrame | pd.Series
Sources = Source | Sequence[Source] | Floats

STANDARD_INPUT = "-"


def as_list(sources: Sources) -> list[Source]:
    if isinstance(sources, np.ndarray):
        if sources.dtype.kind not in "fiu" or sources.ndim != 1:
            raise UsageError("an array of prices must be one row of numbers; or give a table")
        return [pd.Series(sources)]
    if isinstance(sources, str | os.PathLike | pd.DataFrame | pd.Series):
        return [sources]
    return list(sources)


def each_source(sources: Sources) -> list[Source]:
    """Return each source once, with wildcards expanded, as Windows' shells do not."""
    distinct: dict[object, Source] = {}
    for source in as_list(sources):
        if isinstance(source, str | os.PathLike):
            distinct |= {path: path for path in _expand(os.fspath(source))}
        elif isinstance(source, pd.DataFrame | pd.Series):
            distinct[id(source)] = source
        else:
            raise UsageError(f"{source!r:.40} is not a source of prices; give a path or a table")
    if not distinct:
        raise UsageError("no prices were given; name a file, a folder or an archive, or -")
    return list(distinct.values())


def _expand(pattern: str) -> list[str]:
    path = home_path(pattern)
    if glob.escape(pattern) == pattern or os.path.lexists(path):
        return [pattern]
    return sorted(glob.glob(str(path))) or [pattern]  # noqa: PTH207 (Path's needs a root)


def home_path(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on ~typo)


def name_of(source: Source) -> str:
    if isinstance(source, pd.DataFrame | pd.Series):
        return f"the {type(source).__name__}"
    return printable(str(source))


def files_in(sources: Sources) -> Iterator[Path]:
    """Yield the files on disk that the sources name or hold, without opening them."""
    for source in each_source(sources):
        if isinstance(source, str | os.PathLike):
            path = home_path(source)
            with suppress(OSError):
                yield from _walk(path, set()) if path.is_dir() else [path]


def documents(source: Source) -> Iterator[Document]:
    """Yield each file that `source` holds, one at a time, in a fixed order."""
    for document in packed_documents(source):
        # Results may be kept in a folder of prices, so only the files that are read are inputs.
        if document.path and document.content is not None:
            protect(document.path)
        yield from unpack(document)


def packed_documents(source: Source) -> Iterator[Document]:
    """Yield the files of `source` as they are stored, with any archives still to be unpacked."""
    if isinstance(source, pd.DataFrame | pd.Series):
        yield Document(name_of(source), None, None, frame=source)
        return
    if source == "":
        raise DataError("the name of an input is empty; give a file, a folder or -")
    if str(source) == STANDARD_INPUT:
        yield _read_standard_input()
        return
    path = home_path(source)
    protect(path)
    try:
        in_folder = path.is_dir()
        for file in _walk(path, set()) if in_folder else [path]:
            name = printable(str(file))
            if in_folder and not may_hold_a_table(file.name):
                yield Document(name, file, None)
                continue
            check_size(file.stat().st_size, name)
            with file.open("rb") as stream:
                content = stream.read() if file.is_file() else read_bounded(stream, name)
            yield Document(name, file, content)
    except OSError as error:
        name = printable(str(error.filename or path))
        raise DataError(
            f"cannot read {name}: {error.strerror}; check the path and its rights"
        ) from error


def _read_standard_input() -> Document:
    name = "standard input"
    if sys.stdin is None or sys.stdin.isatty():
        raise DataError(f"nothing is piped to {name}; pipe prices in, or name a file")
    with suppress(OSError, AttributeError):  # It may be a stand-in with no file behind it.
        protect(InputFile(name, sys.stdin.fileno()))
    return Document(name, None, read_bounded(sys.stdin.buffer, name))


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """Yield the visible files below `folder`, entering a linked folder only once."""
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if is_hidden(entry.name):
            continue
        path = folder / entry.name
        if entry.is_dir():
            yield from _walk(path, visited)
        elif entry.is_file() or not path.exists():  # A pipe would hang; a dead link is an error.
            yield path
