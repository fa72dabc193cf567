"""Model files, read into symbolic flows."""
