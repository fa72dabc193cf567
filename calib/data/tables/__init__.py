"""Step 2: bytes to a long table of text."""
