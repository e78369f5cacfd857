"""A document to its sheets. A workbook may have several, and any other file has one."""

from collections.abc import Iterator
from typing import NamedTuple

from mrscli.errors import printable
from mrscli.market.files.document import Document
from mrscli.market.files.frames import Frame, from_pandas, is_frame_file, read_frame_file
from mrscli.market.files.text import plain_text
from mrscli.market.files.workbook import sheet_texts
from mrscli.market.problems import NoPricesError
from mrscli.options.reading import ReadOptions


class Sheet(NamedTuple):
    name: str  # As messages give it: the file's, with the title if it is in a workbook.
    content: bytes | Frame  # Plain UTF-8, or columns that need no cutting.
    title: str = ""
    encoding: str | None = None  # That of a text file.

    @property
    def is_blank(self) -> bool:
        """Whether it is only white space, as a workbook's later sheets often are."""
        return isinstance(self.content, bytes) and not self.content.strip()


def sheets_of(document: Document, options: ReadOptions) -> Iterator[Sheet]:
    name = document.name
    if document.frame is not None:
        yield Sheet(name, from_pandas(document.frame))
    elif document.content is None:
        raise NoPricesError(f"{name} is not named like a table; name it to have it read")
    elif document.is_workbook:
        for title, text in sheet_texts(name, document.content, options.sheet):
            yield Sheet(f"{name}[{printable(title)}]", plain_text(name, text, None).content, title)
    elif is_frame_file(document.content):
        yield Sheet(name, read_frame_file(name, document.content))
    else:
        content, encoding = plain_text(name, document.content, options.encoding)
        yield Sheet(name, content, encoding=encoding)
