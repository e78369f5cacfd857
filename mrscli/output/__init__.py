"""Tables, files, pictures and the report."""
