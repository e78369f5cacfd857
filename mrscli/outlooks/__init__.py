"""Paths of interval prices for the months ahead, and what contracts settle at on them."""
