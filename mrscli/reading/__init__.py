"""From files to tables, stamped rows and intervals. It knows no market by name."""
