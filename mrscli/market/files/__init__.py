"""Paths, archives, encodings, workbooks and data frames to a `Sheet`."""
