"""The one way that files are written: whole and together or not at all, and never over an input."""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from mrscli.errors import MrsError, Option, Piece, UsageError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FilePath: TypeAlias = str | os.PathLike[str]
PlotTarget: TypeAlias = "FilePath | Figure"

_OUTPUT_OPTIONS = ("plot", "totals", "forecasts", "residuals", "summary", "scenarios", "dispatch")
_FORMATS = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".txt": "table"}
_PICTURES = (".png", ".svg", ".pdf")
_SCENARIO_ROW_BYTES = {"csv": 70, "parquet": 16}


class OverwriteError(UsageError):
    """An output is also an input."""


class InputFile(NamedTuple):
    """A file or a folder that was read."""

    name: str  # As messages show it.
    location: Path | int  # Absolute, or else the descriptor of an open file.

    @classmethod
    def at(cls, path: Path) -> "InputFile":
        return cls(str(path), path.absolute())


class _Draft(NamedTuple):
    """A file that is written in full under a temporary name."""

    temporary: Path
    target: Path  # With its links followed.
    shown: Path  # As the user named it.


@dataclass
class _Batch:
    inputs: list[InputFile] = field(default_factory=list)
    outputs: list[Path] = field(default_factory=list)
    drafts: list[_Draft] = field(default_factory=list)
    afterwards: list[Callable[[], None]] = field(default_factory=list)


_open_batch: ContextVar[_Batch | None] = ContextVar("open_batch", default=None)


def user_cache() -> Path:
    """Return the folder for work that is kept only to save time."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (Path's can raise)
    return Path(cache, "mrscli")


def write_file(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Replace `path` in one step, so that a kill or a full disk leaves the old file whole.

    Inside `replacing_together`, that step waits for the end of the block.
    """
    chunks = [content] if isinstance(content, bytes) else content
    with replacing_together(), _explaining_failure(path):
        plan_output(path)
        if path.exists() and not path.is_file():
            # Renaming over a device or a named pipe would destroy it.
            with path.open("wb") as stream:
                stream.writelines(chunks)
        else:
            _write_draft(path, chunks)


def write_file_now(path: Path, content: bytes) -> None:
    """For a file that is worth keeping even if the work around it fails, such as a download."""
    with _new_batch():
        write_file(path, content)


@contextmanager
def replacing_together() -> Iterator[None]:
    """Replace all the files written within, or none. An inner block joins the outer one."""
    if _open_batch.get():
        yield
        return
    with _new_batch():
        yield


def protect(*inputs: Path | InputFile) -> None:
    """Refuse to write over these, under any name, until `replacing_together` ends."""
    if batch := _open_batch.get():
        added = [InputFile.at(each) if isinstance(each, Path) else each for each in inputs]
        batch.inputs += added
        _refuse_overlap(added, batch.outputs)


def protected() -> tuple[InputFile, ...]:
    """Return the inputs so far, for a result whose own methods will write files later."""
    batch = _open_batch.get()
    return tuple(dict.fromkeys(batch.inputs)) if batch else ()


def plan_output(path: Path) -> None:
    """Say that `path` will be written, so that it is refused as soon as it is seen to be read."""
    if batch := _open_batch.get():
        _refuse_overlap(batch.inputs, [path])
        batch.outputs.append(path)


def is_in_use(path: Path) -> bool:
    """Say if the work under way has read this file, or will write it."""
    batch = _open_batch.get() or _Batch()
    try:
        _refuse_overlap(batch.inputs, [path])
    except OverwriteError:
        return True
    return os.path.realpath(path) in map(os.path.realpath, batch.outputs)


def _refuse_overlap(inputs: Iterable[InputFile], outputs: Iterable[Path]) -> None:
    for output in filter(os.path.isfile, outputs):
        for each in inputs:
            with suppress(OSError):
                if os.path.samestat(os.stat(each.location), output.stat()):  # noqa: PTH116
                    raise OverwriteError(
                        f"{output} is an input, and would be overwritten; name another file"
                    )


def after_replacing(action: Callable[[], None]) -> None:
    """Do this once the files under way are all in place, and never if one fails."""
    if batch := _open_batch.get():
        batch.afterwards.append(action)
    else:
        action()


@contextmanager
def _new_batch() -> Iterator[None]:
    batch = _Batch()
    token = _open_batch.set(batch)
    try:
        yield
        _replace_all(batch.drafts)
    finally:
        _open_batch.reset(token)
        for draft in batch.drafts:
            _remove(draft.temporary)
    for action in batch.afterwards:
        action()


def _write_draft(path: Path, chunks: Iterable[bytes]) -> None:
    batch = _open_batch.get()
    assert batch is not None
    target = path.resolve()
    draft = _Draft(_temporary_name(target), target, path)
    try:
        with draft.temporary.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, draft.temporary)
            stream.writelines(chunks)
            stream.flush()
            os.fsync(stream.fileno())
        batch.drafts.append(draft)
    except BaseException:
        _remove(draft.temporary)
        raise


def _replace_all(drafts: list[_Draft]) -> None:
    """A rename can fail too, as when Excel holds a file open. Those before it are then undone."""
    # The last needs no backup, since no rename comes after it.
    backups = {draft.target: _temporary_name(draft.target) for draft in drafts[:-1]}
    replaced = []
    try:
        for draft in drafts:
            with _explaining_failure(draft.shown):
                if draft.target in backups and draft.target.exists():
                    _back_up(draft.target, backups[draft.target])
                draft.temporary.replace(draft.target)
            replaced.append(draft.target)
    except BaseException:
        for target in replaced:
            if target in backups:
                _restore(target, backups[target])
        raise
    finally:
        for backup in backups.values():
            _remove(backup)


def _back_up(target: Path, backup: Path) -> None:
    try:
        backup.hardlink_to(target)
    except OSError:  # Some file systems have no hard links.
        shutil.copy2(target, backup)


def _restore(target: Path, backup: Path) -> None:
    with suppress(OSError):
        if backup.exists():
            backup.replace(target)
        else:
            target.unlink()


def _temporary_name(target: Path) -> Path:
    return target.with_name(f".mrs-{os.urandom(6).hex()}.tmp")


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@contextmanager
def _explaining_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise MrsError(
            f"cannot write {path}: {error.strerror}; check the folder, its rights and its space"
        ) from error


def format_of(path: FilePath, *other_way_out: Piece) -> str:
    suffix = Path(path).suffix.lower()
    if suffix and suffix not in _FORMATS:
        endings = ", ".join(_FORMATS)
        raise UsageError(f"cannot tell a format from {path}; end it with {endings}", *other_way_out)
    return _FORMATS.get(suffix, "csv")


def check_targets(given: Mapping[str, Any], main_output: Path | None = None) -> None:
    """Refuse the options that name a file which could not be written, before any work is done."""
    files = {
        name: Path(given[name])
        for name in _OUTPUT_OPTIONS
        if isinstance(given.get(name), str | os.PathLike)
    }
    for name, path in files.items():
        if name != "plot":
            format_of(path)
        elif path.suffix.lower() not in _PICTURES:
            endings = ", ".join(_PICTURES)
            raise UsageError(Option("plot", str(path)), f": end the name with one of {endings}")
        if name == "scenarios" and format_of(path) not in _SCENARIO_ROW_BYTES:
            raise UsageError(f"{path} would be very long; end its name with .csv or .parquet")
    check_writable([path for path in (main_output, *files.values()) if path])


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
