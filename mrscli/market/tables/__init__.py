"""A `Sheet` to a `Table`: its header, its cells, and how numbers and dates are written."""
