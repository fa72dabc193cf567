"""Step 5, for a table of counts: its reports of one measure."""
