"""What is known of each source's files, with AEMO's rules and downloads."""
