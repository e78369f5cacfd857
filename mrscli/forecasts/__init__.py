"""The distribution of the price on each of the days ahead."""
