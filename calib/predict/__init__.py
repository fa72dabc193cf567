"""From draws to what they imply: reproduction numbers, predictions, forecasts and scenarios."""
