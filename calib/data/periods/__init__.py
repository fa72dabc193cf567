"""Step 6: reports to counts over periods, with their faults treated."""
