"""Step 1: a name, path or address to bytes."""
