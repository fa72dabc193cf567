"""Fits as folders on disk: making, resuming, opening and updating them."""
