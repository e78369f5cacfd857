"""Exact Markov regime-switching analysis of electricity prices.

The public names are listed in `__init__.pyi`. Each loads on first use, so that the help pages do
not wait for pandas and numba.
"""

import lazy_loader

from mrscli import source  # noqa: F401 (it notes how the files stand, before any other is imported)

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
