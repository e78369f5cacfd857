"""Fitting: EM, its starts, uncertainty, comparison and studies."""
