"""The names that columns go by, in the plain form in which they are compared."""

import re
import unicodedata
from functools import lru_cache

PRICE_NAMES = ("rrp", "price", "spotprice", "value", "avgrrp")
"""Best first."""
PRICE_HINT = re.compile(r"price|preis|prix|precio|prezzo|prijs|pris\b|rrp|lmp|/ ?[mk]wh", re.I)
DEMAND_NAMES = ("totaldemand", "demand", "scheduleddemand", "operationaldemand")
REGION_NAMES = ("regionid", "region", "biddingzone", "pricearea", "mapcode", "zone", "area")

TIME_NAME = re.compile(
    r"(settlement|trading|delivery|interval|local)?"
    r"(date|datetime|time|timestamp|day|datum|fecha|dato|mtu)(utc|local)?"
)
CLOCK_NAME = re.compile(
    r"(settlement|trading|delivery)?"
    r"(hours?|hr|he|period|periodid|interval|time|stunde|uhrzeit|hora|heure)"
    r"(ending|beginning|starting|ofday)?"
)
START_HINT = re.compile(r"start|begin|anfang|from|von$")
END_HINT = re.compile(r"end(e|ing|time|date|utc)?$|^end|^to$|bis$")
AEMO_TIME_NAME = "settlementdate"

OWN_OUTPUT_NAMES = frozenset({"residual", "regime"})

AEMO_FILE = re.compile(r"(PRICE_AND_DEMAND_|DATA)\d{6}_[A-Z]+\d[^/\\]*$", re.IGNORECASE)
AEMO_REGION = re.compile(r"(?:(?<![A-Za-z])|(?<=GRAPH_5))(NSW|QLD|SA|TAS|VIC)1?(?![A-Za-z0-9])")

_LONGEST_TITLE = 200


@lru_cache(maxsize=1024)
def plain(title: str) -> str:
    """Return a title without its unit in brackets, case, accents, spaces or punctuation."""
    return squeezed(re.sub(r"[\[(].*[\])]", "", title[:_LONGEST_TITLE]))


def squeezed(title: str) -> str:
    """Return the letters and digits of a title, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", title).casefold()))
