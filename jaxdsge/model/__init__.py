"""Declaring a model: names, timing, parameters, priors and the steady state."""
