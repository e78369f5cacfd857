"""`read`, `Market` and `Analysis`, and the functions for a bare series."""
