"""Positions, and their cash on real prices and on paths."""
