"""From the log posterior to a saved run."""
