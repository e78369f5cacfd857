"""One module a command. Each imports the library inside `command`, so that help starts at once."""
