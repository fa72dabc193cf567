"""Step 3: what each column of a long table holds, and whether its rows are people or counts."""
