"""A user's own positions: their cash on real and on simulated prices, and hedges."""
