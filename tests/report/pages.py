"""The parts of a report, as text or as its charts' data."""

import json
import re

import pandas as pd

import mrscli
from tests.conftest import SAMPLE
from tests.workflow.conftest import words


def part(pattern, page):
    return [words(f"<body>{found}") for found in re.findall(pattern, page, re.S)]


def cards(page):
    return part("<article.*?</article>", page)


def headline(page):
    return part('<p class="headline">.*?</p>', page)[0]


def charts(page, kind):
    found = map(json.loads, re.findall('<script type="application/json">(.*?)</script>', page))
    return [chart for chart in found if chart["kind"] == kind]


def dollars(amount, spec=",.2f"):
    return f"{'-' if amount < 0 else ''}${abs(amount):{spec}}"


def evenings(first, last, price, until=None):
    """Four months of the sample, which end on `last`, with the evenings from `first` at `price`."""
    prices = mrscli.load_intervals(SAMPLE, start="2019-09")[["price"]]
    is_evening = (prices.index >= first) & prices.index.hour.isin([17, 18, 19])
    prices.loc[is_evening, "price"] = price
    shift = pd.Timestamp(last) - pd.Timestamp("2019-12-31")
    return prices.shift(shift.days, freq="D")[:until].assign(region="SA1")
