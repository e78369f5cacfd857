"""Market files: YAML that says once where a market's prices are, and how they are read."""

import glob
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mrscli.documents import DocumentKind, Located, read_yaml
from mrscli.errors import DataError, Message, Option, UsageError, printable, suggest
from mrscli.options.keywords import names_in, parameters_of, type_of
from mrscli.options.reading import MarketOptions, ReadOptions, holiday_date
from mrscli.reading.files import Source, Sources, as_list, each_source, home_path, name_of

SUFFIXES = (".yaml", ".yml")
_KIND = DocumentKind(
    "a market file", DataError, "put quotes round any value with * or : in it", is_all_text=True
)
_NAMES = ["sources", *names_in(MarketOptions)]
_NUMBERS = [option.name for option in parameters_of(MarketOptions) if type_of(option) is float]


@dataclass(frozen=True)
class MarketSettings:
    """What to read and how, from the user's options and their market files together."""

    names: list[str]  # Of the sources as the user gave them.
    sources: list[Source]
    options: MarketOptions
    files: tuple[Path, ...] = ()  # The market files, and the holidays that they name.


def market_settings(sources: Sources, options: ReadOptions) -> MarketSettings:
    """Open any market files among the sources. An option that is given overrides their key."""
    named = as_list(sources)
    given = options.given_of(MarketOptions)
    expanded = each_source(named)
    files = [home_path(str(source)) for source in expanded if is_market_file(source)]
    # Wildcards are kept, for `inspect` to save, unless a market file is among the sources.
    prices = [source for source in expanded if not is_market_file(source)] if files else named
    stated = _shared_entries(files, overridden=given)
    prices = [*stated.pop("sources"), *prices]
    if not prices:
        raise DataError(
            f"{printable(str(files[0]))} names no prices; add a line such as sources: [prices.csv]"
        )
    merged = MarketOptions(**stated, **given)
    if isinstance(stated.get("holidays"), str):
        files.append(Path(stated["holidays"]))
    if not isinstance(merged.holidays, str | os.PathLike | None):
        merged = replace(merged, holidays=list(merged.holidays))  # An iterator is read only once.
    return MarketSettings(list(map(name_of, named)), prices, merged, tuple(files))


def is_market_file(source: Source) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in SUFFIXES


def key_of(option: str) -> str:
    return option.replace("_", "-")


def _shared_entries(files: list[Path], overridden: Collection[str]) -> dict[str, Any]:
    """Settings hold for all the prices that are read, so every file must have the same ones."""
    every = list(map(_read_entries, files))
    shared: dict[str, Any] = {"sources": [path for own in every for path in own.get("sources", [])]}
    for name in _NAMES:
        if name == "sources" or name in overridden or not any(name in own for own in every):
            continue
        shared[name] = every[0].get(name)
        for file, own in zip(files, every, strict=True):
            if own.get(name) != shared[name]:
                both = printable(f"{files[0]} and {file}")
                raise DataError(f"{both} differ on {key_of(name)}; read one market at a time")
    return shared


def _read_entries(path: Path) -> dict[str, Any]:
    """Return what a file states, by the options' names in Python."""
    mapping = read_yaml(path, _KIND)
    file = printable(str(path))
    if not isinstance(mapping, Located):
        raise DataError(
            f"{file} is not a market file; it needs lines such as sources: [prices.csv]"
        )
    if "regimes" in mapping:
        raise DataError(f"{file} is a model, not a market file; give it with ", Option("model"))
    if "positions" in mapping:
        raise DataError(f"{file} is a book, not a market file; give it with ", Option("book"))
    name_of_key = {key_of(name): name for name in _NAMES}
    entries: dict[str, Any] = {}
    for key, written in mapping.items():
        place = f"{file}, line {mapping.lines.get(key, mapping.lines[None])}"
        if key not in name_of_key:
            advice = suggest(key, name_of_key)
            raise DataError(f"{place}: {key!r} is not a key of a market file; {advice}")
        if written is None or written == "":
            continue
        name = name_of_key[key]
        try:
            entries[name] = option_value(name, written, path.parent)
            MarketOptions(**{name: entries[name] for name in entries if name != "sources"})
        except UsageError as error:
            raise DataError(f"{place}: {spelled_as_keys(error.message)}") from None
    return entries


def spelled_as_keys(message: Message) -> str:
    """Return a message with its options written as the keys of a YAML file."""
    return "".join(
        _as_key(piece) if isinstance(piece, Option) else piece for piece in message.pieces
    )


def _as_key(option: Option) -> str:
    return key_of(option.name) if option.value is None else f"{key_of(option.name)}: {option.value}"


def option_value(name: str, written: object, folder: Path) -> Any:
    """Return an option's value from what a YAML file in `folder` says of it."""
    if name == "sources":
        return [path for text in _texts(name, written) for path in _paths(text, folder)]
    if name == "holidays" and isinstance(written, list):
        return [holiday_date(text) for text in _texts(name, written)]
    if name == "holidays":
        return str(folder / home_path(_text(name, written)))
    if name == "region":
        return [region for text in _texts(name, written) for region in text.split(",")]
    if name == "time_column":
        return ",".join(_texts(name, written))
    if name == "where" and isinstance(written, Mapping):
        return {column: _texts(name, values) for column, values in written.items()}
    if name == "where":
        return _texts(name, written)
    if name in _NUMBERS:
        return _number(name, _text(name, written))
    return _text(name, written)


def _texts(name: str, written: object) -> list[str]:
    return [_text(name, item) for item in (written if isinstance(written, list) else [written])]


def _text(name: str, written: object) -> str:
    if not isinstance(written, str) or "\0" in written:
        raise UsageError(Option(name), " needs plain text here; put quotes round it")
    return written


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise UsageError(Option(name), f" cannot be {text!r}; give a number such as 1000") from None


def _paths(text: str, folder: Path) -> list[str]:
    """Return the files that one of `sources` stands for."""
    if is_market_file(text):
        raise UsageError(f"{text!r} is another market file; name the prices themselves")
    if found := find_files(text, folder):
        return found
    raise UsageError(
        f"there is no {printable(str(folder / home_path(text)))}; paths in ",
        Option("sources"),
        " start from the market file's own folder",
    )


def find_files(text: str, folder: Path) -> list[str]:
    """Return what a path or a wildcard names, from a YAML file's folder, if it names anything."""
    path = folder / home_path(text)
    if text and os.path.lexists(path):
        return [str(path.absolute() if str(path) == "-" else path)]
    pattern = Path(glob.escape(str(folder))) / home_path(text)
    found = sorted(glob.glob(str(pattern))) if text else []  # noqa: PTH207 (Path's needs a root)
    tables = [each for each in found if not is_market_file(each)]
    return [str(pattern)] if tables and tables == found else tables
