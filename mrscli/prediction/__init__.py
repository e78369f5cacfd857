"""What a fitted model says: classes, diagnostics, forecasts and their track record."""
