"""Step 4: the rows that were asked for."""
