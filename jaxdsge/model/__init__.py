"""Declaring a model: names, timing, parameters and the steady state."""
