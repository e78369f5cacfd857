"""All that is AEMO's own."""
