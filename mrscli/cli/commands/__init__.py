"""One module a command. The library loads on first use, so that help starts at once."""
