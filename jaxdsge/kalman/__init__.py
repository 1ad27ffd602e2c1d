"""From a solution and data to the Gaussian likelihood."""
