"""What a model implies: reproduction numbers, equilibria, sensitivity."""
