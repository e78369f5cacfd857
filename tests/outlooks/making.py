"""Made-up prices for the tests of outlooks."""

import numpy as np
import pandas as pd

NAMES = ["q05", "q25", "q50", "q75", "q95"]


def days(values):
    return pd.Series(values, pd.date_range("2018", periods=len(values)), float, "price")


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(0, 3, length)


def hours(values, end="2023-12-31", region="A"):
    """`values` has a row a day, and a column an hour."""
    times = pd.date_range(end=f"{end} 23:00+10:00", periods=values.size, freq="h", name="time")
    return pd.DataFrame({"price": values.ravel(), "region": region}, times)


def calm(length=730, seed=0):
    return 60 + noise((length, 24), seed)


def by_day(drawn, column="price"):
    """Return the prices of whole days as (paths, days, intervals), for one region."""
    scenarios = pd.concat(drawn.scenarios())
    shape = (scenarios["path"].nunique(), scenarios["time"].dt.normalize().nunique(), -1)
    return scenarios[column].to_numpy().reshape(shape)


def numbered(values, **options):
    """Give each day its number as its demand, so that a path shows which days it copied."""
    return hours(values, **options).assign(demand=1.0 + np.arange(len(values)).repeat(24))


def copied_days(drawn):
    """Return (paths, days) of rows of the prices that `numbered` was given."""
    return by_day(drawn, "demand")[..., 0].astype(int) - 1
