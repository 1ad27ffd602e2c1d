"""Bayesian estimation of DSGE models with JAX."""
