"""Compiled passes over the state of regime and counters: filter, smoother and paths."""
