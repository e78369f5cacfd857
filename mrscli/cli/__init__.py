"""The `mrs` command: one thin module a command. Only this layer prints or exits."""
