"""What a fit says of the past: each day's regime, the episodes, and the diagnostics."""
