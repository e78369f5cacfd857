"""A region's history, measures, calendars and limits, and its curves, inputs and profiles."""
