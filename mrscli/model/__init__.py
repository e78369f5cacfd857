"""Markov-switching models: their regimes, their chain, their files and their simulation."""
