"""The load or the output of a position, from its meter files or tables."""
