"""The command line: flags in, one method called, its table out."""
