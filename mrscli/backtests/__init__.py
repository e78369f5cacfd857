"""Past forecasts and outlooks, scored against baselines."""
