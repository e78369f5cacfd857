"""The report's page: its templates filled in, with its charts and their library inside it."""

import base64
import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import jinja2

from mrscli import __version__
from mrscli.errors import counted, listed, printable
from mrscli.files import protected
from mrscli.output import views
from mrscli.report import charts, opening, sections, wording
from mrscli.report.book import BookFigures
from mrscli.report.figures import Figures

_FOLDER = Path(__file__).parent
_STYLES = ("uplot/uPlot.min.css", "templates/page.css", "templates/cards.css")
_SCRIPTS = (
    "uplot/uPlot.iife.min.js",
    "templates/controls.js",
    "templates/charts.js",
    "templates/page.js",
)


def make_report(
    regions: Sequence[Figures], book: BookFigures | None, horizon: int, command: str | None
) -> str:
    """The templates lay out the page, and call this folder's modules for its content."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=_text_filter(),
        optimized=False,  # Each template is compiled for one use.
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals.update(
        charts=charts,
        opening=opening,
        sections=sections,
        views=views,
        wording=wording,
        counted=counted,
        listed=listed,
    )
    names = wording.joined([each.name for each in regions])
    scripts = list(map(_read, _SCRIPTS))
    return environment.get_template("page.html").render(
        title=f"Price regimes in {names}" if names else "Price regimes",
        horizon=horizon,
        regions=regions,
        book=book,
        styles="".join(map(_read, _STYLES)),
        scripts=scripts,
        hashes=[base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts],
        command=command,
        version=__version__,
    )


def _text_filter() -> Callable[[object], object]:
    """Return a filter for all the page's text, which spells out control characters.

    It also drops the folders of the input files, since the page is sent round and any note may
    name one.
    """
    paths = sorted((each.name for each in protected()), key=len, reverse=True)
    names = {printable(path): printable(Path(path).name or path) for path in paths}

    def clean(value: object) -> object:
        if type(value) is not str:  # Markup, a subclass of str, is finished HTML.
            return value
        text = printable(value)
        if os.sep in text:
            for path, name in names.items():
                text = text.replace(path, name)
        return text

    return clean


def _read(name: str) -> str:
    return (_FOLDER / name).read_text("utf-8")
