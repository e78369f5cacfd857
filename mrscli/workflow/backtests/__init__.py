"""Forecasts of past days, by the same steps as a forecast of tomorrow."""
