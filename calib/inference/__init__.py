"""From a log-posterior to a best fit and to draws."""
