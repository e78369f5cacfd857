"""From a figure a day to the residual that regimes explain, and back."""

from mrscli.seasonal.settings import Seasonal

__all__ = ["Seasonal"]
