"""`Intervals` to a figure for each day or period."""
