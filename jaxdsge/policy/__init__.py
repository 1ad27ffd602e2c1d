"""Optimal policy for any model, and the statistics by which policies are compared."""

from jaxdsge.policy._discretion import discretion
from jaxdsge.policy._ramsey import ramsey

__all__ = ["discretion", "ramsey"]
