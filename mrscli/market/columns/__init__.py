"""A `Table` to `PriceRows`: which column holds what, and which rows are wanted."""
