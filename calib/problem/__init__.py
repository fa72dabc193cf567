"""A model, a fit file and data, joined into a log-posterior."""
