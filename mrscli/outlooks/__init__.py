"""What a month or a quarter will settle at, from paths of interval prices built of real days."""
