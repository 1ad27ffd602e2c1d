"""From a model and its data to the likelihood, and back to the shocks that explain them."""
