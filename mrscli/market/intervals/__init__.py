"""`PriceRows` to `Intervals`: stretches of real time, in order, with one price each."""
