"""The texts of `--quote`, as prices by name."""

from mrscli.errors import UsageError


def read_quotes(texts: list[str]) -> dict[str, float]:
    """A comma may part two quotes. A bare number after one is a decimal or a thousands comma."""
    quotes: dict[str, float] = {}
    for text in texts:
        items = text.split(",")
        if any("=" not in item for item in items[1:]):
            raise UsageError(
                f"--quote {text!r} has a comma inside a price, or two prices for one contract; "
                "write one price with no comma, as in base=95.50 or base=1200"
            )
        for name, price in map(_read_quote, items):
            if name in quotes and quotes[name] != price:
                both = f"{quotes[name]:g} and {price:g}"
                raise UsageError(f"--quote gives two prices for {name}, {both}; keep one")
            quotes[name] = price
    return quotes


def _read_quote(text: str) -> tuple[str, float]:
    name, _, price = text.rpartition("=")
    try:
        return name.strip() or "base", float(price)
    except ValueError as error:
        raise UsageError(f"--quote {text!r} needs a measure and a price, as in base=95") from error
