"""Paths to bytes: files, folders, standard input and archives, told apart by their content."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from mrscli.errors import DataError, printable
from mrscli.market import limits

STANDARD_INPUT = "-"

_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"BZh": bz2.open,
}
_DATA_SUFFIX = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|prn|xls[xmb]?|ods|zip|tar|t?gz|t?xz|t?bz2|\d+))?", re.IGNORECASE
)
_ZIP_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OLD_WORKBOOK_MARK = b"\xd0\xcf\x11\xe0"
_ARCHIVE_DAMAGE = (
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
)


@dataclass(frozen=True)
class Document:
    """The unpacked bytes of one file."""

    name: str
    path: Path | None
    """The file on disk that holds it."""
    content: bytes | None
    """None for a file left unopened, since its suffix is not that of a table."""
    is_workbook: bool = False


def documents(source: str | os.PathLike[str]) -> Iterator[Document]:
    """Yield each file that `source` holds, one at a time, in a fixed order."""
    if source == "":
        raise DataError("the name of an input is empty; give a file, a folder or -")
    if str(source) == STANDARD_INPUT:
        yield from _Unpacker().unpack(_read_standard_input())
        return
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser raises on ~typo)
    try:
        in_folder = path.is_dir()
        for file in _walk(path, set()) if in_folder else [path]:
            name = printable(str(file))
            if in_folder and not _may_hold_a_table(file.name):
                yield Document(name, file, None)
                continue
            _check_size(file.stat().st_size, name)
            with file.open("rb") as stream:
                content = _read_bounded(stream, name)
            yield from _Unpacker().unpack(Document(name, file, content))
    except OSError as error:
        name = printable(str(error.filename or path))
        raise DataError(
            f"cannot read {name}: {error.strerror}; check the path and its rights"
        ) from error


def _read_standard_input() -> Document:
    name = "standard input"
    if sys.stdin is None or sys.stdin.isatty():
        raise DataError(f"nothing is piped to {name}; pipe prices in, or name a file")
    return Document(name, None, _read_bounded(sys.stdin.buffer, name))


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """Yield the visible files below `folder`, entering a linked folder only once."""
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if _is_hidden(entry.name):
            continue
        path = folder / entry.name
        if entry.is_dir():
            yield from _walk(path, visited)
        elif entry.is_file() or not path.exists():  # A pipe would hang; a dead link is an error.
            yield path


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) and name != ".."


def _may_hold_a_table(name: str) -> bool:
    return bool(_DATA_SUFFIX.fullmatch(PurePosixPath(name).suffix))


def _check_size(size: int, name: str) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise DataError(
            f"{name} is larger than the limit of {limits.MAX_FILE_BYTES // limits.MEGABYTE:,} MB "
            "for one file; split it into smaller ones"
        )


def _read_bounded(stream: IO[bytes], name: str) -> bytes:
    content = io.BytesIO()
    while block := stream.read(1 << 20):
        content.write(block)
        _check_size(content.tell(), name)
    return content.getvalue()


class _Unpacker:
    """Opens one file on disk, and counts what comes out of it against the limits."""

    def __init__(self) -> None:
        self.bytes_left = limits.MAX_UNPACKED_BYTES
        self.members_left = limits.MAX_ARCHIVE_MEMBERS

    def unpack(
        self, document: Document, depth: int = 0, *, decompressed: bool = False
    ) -> Iterator[Document]:
        if depth > limits.MAX_ARCHIVE_DEPTH:
            raise DataError(
                f"{document.name} is nested deeper than the limit of "
                f"{limits.MAX_ARCHIVE_DEPTH} archives; unpack it first"
            )
        content = document.content or b""
        decompress = next(
            (opener for mark, opener in _COMPRESSIONS.items() if content.startswith(mark)), None
        )
        try:
            if decompress:
                inner = _read_bounded(decompress(io.BytesIO(content)), document.name)
                self._spend(document, len(inner))
                yield from self.unpack(
                    replace(document, content=inner), depth + 1, decompressed=True
                )
            elif content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                yield from self._unzip(document, zipfile.ZipFile(io.BytesIO(content)), depth)
            elif content[257:262] == b"ustar" and b"\0" in content[:257]:
                yield from self._untar(document, content, depth)
            elif content.startswith(_OLD_WORKBOOK_MARK):
                yield replace(document, is_workbook=True)
            elif not decompressed and _has_lost_its_mark(document.name, content):
                raise ValueError("it does not begin like one")
            else:
                yield document
        except _ARCHIVE_DAMAGE as error:
            raise DataError(
                f"{document.name} is a damaged or locked archive ({printable(str(error))[:80]}); "
                "get it again, or unpack it first"
            ) from error

    def _unzip(self, outer: Document, archive: zipfile.ZipFile, depth: int) -> Iterator[Document]:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        self._spend(outer, sum(member.file_size for member in members), len(members))
        _check_size(max((member.file_size for member in members), default=0), outer.name)
        if _ZIP_WORKBOOK_PARTS.intersection(archive.namelist()):
            yield replace(outer, is_workbook=True)
            return
        for member in members:
            if not member.filename.endswith("/"):
                yield from self._member(outer, member.filename, archive.open(member), depth)

    def _untar(self, outer: Document, content: bytes, depth: int) -> Iterator[Document]:
        import tarfile

        try:
            with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
                for member in archive:
                    self._spend(outer, member.size, 1)
                    if member.isfile() and (stream := archive.extractfile(member)):
                        yield from self._member(outer, member.name, stream, depth)
                # tarfile takes a broken header for the end of the archive.
                if content[archive.offset : archive.offset + 512] != bytes(512):
                    raise ValueError("it has no end mark")
        except tarfile.TarError as error:
            raise ValueError(error) from error

    def _member(
        self, outer: Document, inner_name: str, stream: IO[bytes], depth: int
    ) -> Iterator[Document]:
        if any(map(_is_hidden, PurePosixPath(inner_name).parts)):
            return
        name = f"{outer.name}/{printable(inner_name)}"
        content = _read_bounded(stream, name) if _may_hold_a_table(inner_name) else None
        yield from self.unpack(Document(name, outer.path, content), depth + 1)

    def _spend(self, archive: Document, size: int, members: int = 0) -> None:
        self.bytes_left -= size
        self.members_left -= members
        if self.bytes_left < 0 or self.members_left < 0:
            raise DataError(
                f"{archive.name} unpacks to more than the limit of "
                f"{limits.MAX_UNPACKED_BYTES // limits.MEGABYTE:,} MB or "
                f"{limits.MAX_ARCHIVE_MEMBERS:,} files; unpack the part you need first"
            )


def _has_lost_its_mark(name: str, content: bytes) -> bool:
    """Say if a file is named as an archive, and is neither that nor text unpacked on its way."""
    named = name.lower().endswith((".zip", ".gz", ".xz", ".bz2", ".tar", ".tgz", ".xlsx"))
    return named and (not content or b"\0" in content[:1000] or content[:1] == b"<")
