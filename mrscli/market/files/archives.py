"""Archives to the files in them. An archive is known by its content, whatever its name."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO, Any

from mrscli.errors import DataError, printable
from mrscli.market import limits
from mrscli.market.files.document import (
    Document,
    check_size,
    is_hidden,
    may_hold_a_table,
    read_bounded,
)

_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"BZh": bz2.open,
}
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


def unpack(document: Document) -> Iterator[Document]:
    """Yield the files in an archive, or the document itself if it is none."""
    return _Unpacker().unpack(document)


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
                inner = read_bounded(decompress(io.BytesIO(content)), document.name)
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
            elif not decompressed and _is_false_archive(document.name, content):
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
        check_size(max((member.file_size for member in members), default=0), outer.name)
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
        if any(map(is_hidden, PurePosixPath(inner_name).parts)):
            return
        name = f"{outer.name}/{printable(inner_name)}"
        content = read_bounded(stream, name) if may_hold_a_table(inner_name) else None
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


def _is_false_archive(name: str, content: bytes) -> bool:
    """Say if a file is named as an archive, and is neither one nor text that a browser unpacked."""
    named = name.lower().endswith((".zip", ".gz", ".xz", ".bz2", ".tar", ".tgz", ".xlsx"))
    return named and (not content or b"\0" in content[:1000] or content[:1] == b"<")
