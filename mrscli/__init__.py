"""Exact Markov regime-switching analysis of electricity prices."""

__version__ = "0.1.0"
