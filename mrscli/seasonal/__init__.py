"""From a figure a day to the residual that regimes explain, and back."""
