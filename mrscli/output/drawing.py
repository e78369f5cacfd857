"""Matplotlib, kept apart from the user's own settings. Every picture imports it from here."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from mrscli.errors import MrsError

__all__ = [
    "Axes",
    "Figure",
    "Line2D",
    "Patch",
    "colors",
    "dates",
    "font_manager",
    "own_style",
    "ticker",
]


@contextmanager
def _without_complaints() -> Iterator[None]:
    """Matplotlib logs a bad setting, a read-only home or a font with no bold, and manages."""
    log = logging.getLogger("matplotlib")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


@contextmanager
def _without_user_settings() -> Iterator[None]:
    """No picture here needs a backend, and the import fails on one that is not installed.

    A notebook names its own in MPLBACKEND, for every command that it starts.
    """
    backend = os.environ.pop("MPLBACKEND", "") if "matplotlib" not in sys.modules else ""
    try:
        yield
    except UnicodeDecodeError as error:
        raise MrsError("your matplotlibrc or style file is not UTF-8; save it as that") from error
    finally:
        if backend:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):  # For the user's own pictures, later in this process.
            matplotlib.rcParams["backend"] = backend


with _without_complaints(), _without_user_settings():
    import matplotlib
    from matplotlib import colors, dates, font_manager, ticker
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch


@contextmanager
def own_style(settings: dict[str, Any]) -> Iterator[None]:
    """Draw with matplotlib's defaults and these settings, whatever the user's matplotlibrc says."""
    # Even reading the backend would make matplotlib choose one.
    names = [name for name in matplotlib.rcParamsDefault if name != "backend"]
    defaults: dict[Any, Any] = {name: matplotlib.rcParamsDefault[name] for name in names}
    defaults.update(settings)
    with matplotlib.rc_context(defaults), _without_complaints():
        yield
