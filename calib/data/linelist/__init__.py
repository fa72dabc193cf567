"""Step 5, for a table of people: its cases, counted by day."""
