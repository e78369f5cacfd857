"""The page: its templates filled in, with its charts and their library inside it."""

import base64
import hashlib
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from mrscli import __version__
from mrscli.errors import printable
from mrscli.estimation.comparison import rank
from mrscli.output import views
from mrscli.output.report import cards, charts, findings, market, quarter, today
from mrscli.output.report.figures import BookFigures, Figures
from mrscli.output.report.wording import span_of
from mrscli.prediction.forecast import forecast_notes

_FOLDER = Path(__file__).parent
_STYLES = ("uplot/uPlot.min.css", "templates/page.css", "templates/cards.css")


def render_page(
    regions: Sequence[Figures],
    horizon: int,
    title: str,
    command: str | None,
    book: BookFigures | None = None,
    paths: Iterable[str] = (),
) -> str:
    """`paths` are those of the inputs. The page is sent round, so it gives their names alone."""
    import jinja2

    scripts = [_read("uplot/uPlot.iife.min.js"), _read("templates/charts.js")]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=_without_folders(paths),
        optimized=False,  # Each template is compiled for one use.
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("page.html").render(
        title=printable(title),
        horizon=horizon,
        levels=cards.WARNING_LEVELS,
        regions=[_region(figures) for figures in regions],
        market=_market(regions) if len(regions) > 1 else None,
        book=book and _book(book),
        styles="".join(map(_read, _STYLES)),
        scripts=scripts,
        hashes=[base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts],
        command=command and printable(command),
        version=__version__,
    )


def _without_folders(paths: Iterable[str]) -> Callable[[object], object]:
    """Return a filter for all the page's text, since any note may name a file."""
    names = {printable(path): printable(Path(path).name) for path in paths}
    with_folders = [path for path, name in names.items() if name and name != path]
    any_path = re.compile("|".join(map(re.escape, sorted(with_folders, key=len, reverse=True))))

    def shorten(value: object) -> object:
        # Markup, a subclass of str, is what the templates have already made.
        if with_folders and type(value) is str and os.sep in value:
            return any_path.sub(lambda found: names[found[0]], value)
        return value

    return shorten


def _read(name: str) -> str:
    return (_FOLDER / name).read_text("utf-8")


def _book(figures: BookFigures) -> dict[str, Any]:
    from mrscli.output.report.book import book_section  # Only a book needs its many modules.

    return book_section(figures)


def _market(regions: Sequence[Figures]) -> dict[str, Any]:
    spikes = market.spike_days(regions)
    return {
        "headline": market.headline(regions),
        "today": market.today_view(regions),
        "quarters": market.quarters_view(regions),
        "has_spikes": spikes.notna().any(axis=None),
        "spike_day": market.meaning_of_spike_days(regions),
        "together": market.together_sentence(spikes),
        "pairs": market.pairs_view(spikes),
        "shared_days": market.shared_days_view(spikes),
        "chart": charts.together_chart(spikes),
    }


def _region(figures: Figures) -> dict[str, Any]:
    parts = figures.parts
    has_quarters = figures.quarters is not None
    return {
        "figures": figures,
        "card": cards.region_card(figures),
        "span": span_of(parts.index),
        "today": today.today_sentences(figures),
        "ahead": today.ahead_view(figures),
        "forecast_notes": forecast_notes(parts, figures.own.ahead, figures.model),
        "spike_day": today.spike_day_sentence(figures),
        "quarter": has_quarters and quarter.quarter_view(figures),
        "cost": has_quarters and quarter.cost_view(figures),
        "cost_caveats": has_quarters and quarter.cost_caveats(figures),
        "largest": findings.episode_sentence(figures.lead.episodes, figures.lead_unit),
        "episodes": today.episodes_view(figures.lead.episodes),
        "own": _own_regimes(figures),
        "record": figures.record is not None and today.record_sentence(figures),
        "charts": charts.region_charts(figures),
        "findings": findings.model_sentences(figures),
        "notes": [printable(note) for note in figures.notes],
        "overview": findings.overview_view(parts),
        "gaps": findings.gaps_view(parts),
        "seasonal": parts.trend.describe(figures.fit.seasonal),
        "allows_for_drift": parts.trend.allows_for_drift,
        "ranking": views.comparison_view(rank(figures.ranked)),
        "headline": figures.fit.headline,
        "parameters": views.fit_views(figures.fit),
        "checks": views.checks_view(figures.diagnosis.checks),
    }


def _own_regimes(figures: Figures) -> dict[str, Any] | None:
    """Return the model's regimes for its own section, unless the page has led with them."""
    if figures.scarcity is None or figures.scarcity.model is figures.model:
        return None
    return {
        "now": today.regime_sentence(figures.own, figures.measure_unit),
        "chances": today.chances_view(figures.own),
        "largest": findings.episode_sentence(figures.own.episodes, figures.measure_unit),
        "episodes": today.episodes_view(figures.own.episodes),
        "chart": charts.own_days_chart(figures),
    }
