"""Forecasts that are corrected by the series' own past, by inputs, and for a crisis.

cases -> bands -> prices -> far_days
"""
