"""Regime families, the model, its YAML form and simulation."""
