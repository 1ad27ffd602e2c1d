"""From a prior and a likelihood to a posterior."""
