"""Bounds on what is read. Every region since 1998, as one file, is about half of the first."""

MEGABYTE = 1_000_000

MAX_FILE_BYTES = 500 * MEGABYTE
MAX_UNPACKED_BYTES = 2_000 * MEGABYTE
MAX_DOWNLOAD_BYTES = 20 * MEGABYTE
MAX_ARCHIVE_DEPTH = 5
MAX_ARCHIVE_MEMBERS = 200_000
MAX_SHEET_CELLS = 30_000_000
MAX_CELL_BYTES = 100
MAX_SPAN_YEARS = 100
MAX_MAGNITUDE = 1e100

# The dates that every supported version of pandas can hold.
FIRST_YEAR, LAST_YEAR = 1700, 2250
