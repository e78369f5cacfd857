"""From files to answers: `Market` and `Analysis`, and the one place that joins the steps.

Modules that fit are imported where they are needed, so that settling never waits for numba.
"""
