"""Regime probabilities and paths, under a model whose values are known."""
