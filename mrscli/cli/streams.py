"""Writing to standard output and standard error, either of which may be closed or full."""

import errno
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from mrscli.errors import MrsError, printable


def say(message: str) -> None:
    """Write a line to standard error. If that fails there is nobody to tell, so the run goes on."""
    if sys.stderr:  # If it is closed, print would fall back on standard output.
        with suppress(OSError):
            print(printable(message), file=sys.stderr, flush=True)


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def stdout_encoding() -> str:
    return getattr(sys.stdout, "encoding", None) or "utf-8"


@contextmanager
def standard_output() -> Iterator[TextIO]:
    """Yield the stream, and turn a failure to write to it into one error."""
    if sys.stdout is None:
        raise MrsError("standard output is closed; send it to a terminal, a pipe or a file")
    try:
        yield sys.stdout
        sys.stdout.flush()
    except OSError as error:
        # The reader has all that it wants. Windows reports that as an invalid argument.
        closed = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)
        if error.errno not in closed:
            raise MrsError(
                f"cannot write to standard output: {error.strerror}; check where it leads"
            ) from error


def print_text(text: str) -> None:
    with standard_output() as stream:
        print(text, file=stream)


def print_bytes(chunks: Iterable[bytes]) -> None:
    with standard_output() as stream:
        for chunk in chunks:
            # With PYTHONUNBUFFERED, a disk that fills up takes a part and raises no error yet.
            rest = memoryview(chunk)
            while rest:
                rest = rest[stream.buffer.write(rest) :]


def flush_for_exit() -> None:
    """Discard what a stream cannot take, or Python would complain of it again as it exits."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
