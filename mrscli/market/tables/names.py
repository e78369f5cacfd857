"""The names that columns go by, in the plain form in which they are compared."""

import re
import unicodedata
from functools import lru_cache

PRICE_NAMES = ("rrp", "price", "spotprice", "value", "avgrrp")
"""Best first."""
PRICE_HINT = re.compile(
    r"price|preis|prix|pre[cç]i?o|prezzo|prijs|pris\b|rrp|lmp|\b(pun|smp|mcp|spp)\b|/ ?[mk]wh"
    r"|permegawatt",
    re.IGNORECASE,
)
NOT_PRICES = frozenset({"t", "year", "month", "day", "regime", "residual"})
"""Columns of numbers that nobody would take for prices."""
ENERGY_UNIT = re.compile(r"[\[(][MkG]Wh?[\])]")
DEMAND_NAMES = ("totaldemand", "demand", "scheduleddemand", "operationaldemand")
REGION_NAMES = ("regionid", "region", "biddingzone", "pricearea", "mapcode", "zone", "area")
PLACE_NAME = re.compile(
    r"(country|land|pays|pais|paese|nation|province|p?node|hub|location|settlementpoint"
    r"|pointofconnection|entity|territory|jurisdiction|bzn|gebiet|zona|omrade"
    r"|(price|load|market|bidding|delivery)?(zone|area|region))"
    r"(name|id|code)?"
)
POSSIBLE_PLACE_NAME = re.compile(
    r"(?!time).*(name|state|market|site|point|place|city|bus|zone|area|node|region|country)"
    r"(id|code)?"
)
"""Such a column may also hold the name of a holiday, or the state of a price."""

TIME_NAME = re.compile(
    r"(settlement|trading|delivery|interval|local)?"
    r"(date|datetime|time|timestamp|day|datum|fecha|dato|mtu)(utc|local)?"
)
CALENDAR_NAMES = (
    ("year", "yr", "ano", "anno", "annee", "jahr"),
    ("month", "mes", "mese", "mois", "monat"),
    ("day", "dia", "giorno", "jour", "tag"),
)
CLOCK_NAME = re.compile(
    r"(settlement|trading|delivery|opr|operating)?"
    r"(hours?|halfhour|hr|he|period[oe]?|periodid|interval|time|stunde|uhrzeit|h?ora|heure|uur)"
    r"(ending|beginning|starting|ofday)?"
)
WITHIN_HOUR_NAME = re.compile(r"[a-z]*(interval|quarter|quarterhour|minutes?)|min")
REPEAT_FLAG_NAMES = ("dstflag", "repeatedhourflag", "repeatedhour")
START_HINT = re.compile(r"start|begin|anfang|from|von$")
END_HINT = re.compile(r"end(e|ing|time|date)?(utc|gmt|local)?$|^end|^to$|bis$")

OWN_OUTPUT_NAMES = frozenset({"residual", "regime"})

_LONGEST_TITLE = 200


@lru_cache(maxsize=1024)
def plain(title: str) -> str:
    """Return a title without its unit in brackets, case, accents, spaces or punctuation."""
    return squeezed(re.sub(r"[\[(].*[\])]", "", title[:_LONGEST_TITLE]))


def squeezed(title: str) -> str:
    """Return the letters and digits of a title, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", title).casefold()))


def same_region(one: str, other: str) -> bool:
    """Say if two names in capitals are of one region, as SA and SA1 are, or FI and BZN|FI."""
    shorter, longer = sorted((one, other), key=len)
    if longer == f"{shorter}1":
        return shorter.isalpha()
    return longer == shorter or longer.endswith(f"|{shorter}")
