"""The compiled forward model: a whole ensemble integrated at once, in vector lanes."""
