"""Priors: their families, pooling, and their joint density."""
