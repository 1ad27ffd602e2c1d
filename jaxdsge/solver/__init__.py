"""From a model to its first-order solution."""
