"""The report's figures, each from the code that its own command uses."""
