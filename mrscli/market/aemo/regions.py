"""The regions of the National Electricity Market."""

from typing import NamedTuple

import numpy as np

FIRST_MONTH = np.datetime64("1998-12")


class RegionFacts(NamedTuple):
    state: str | None = None  # Whose public holidays it keeps.
    first_month: np.datetime64 = FIRST_MONTH
    last_month: np.datetime64 | None = None


_REGIONS = {
    "NSW1": RegionFacts("NSW"),
    "QLD1": RegionFacts("QLD"),
    "SA1": RegionFacts("SA"),
    "SNOWY1": RegionFacts(last_month=np.datetime64("2008-06")),
    "TAS1": RegionFacts("TAS", first_month=np.datetime64("2005-05")),
    "VIC1": RegionFacts("VIC"),
}

STATES = {
    "ACT": "Australian Capital Territory",
    "NSW": "New South Wales",
    "NT": "Northern Territory",
    "QLD": "Queensland",
    "SA": "South Australia",
    "TAS": "Tasmania",
    "VIC": "Victoria",
    "WA": "Western Australia",
}


def is_in_market(name: str | None) -> bool:
    return find_region(name) in _REGIONS.values()


def find_region(name: str | None) -> RegionFacts:
    """Return what is known of a region, with or without its 1. Of any other, nothing is."""
    return _REGIONS.get(f"{name}".removesuffix("1") + "1", RegionFacts())
