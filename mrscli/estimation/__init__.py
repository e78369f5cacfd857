"""Fitting a model to a series by EM, and how sure the fitted values are."""
