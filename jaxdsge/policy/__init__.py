"""Optimal policy for any model, and the statistics by which policies are compared."""

from jaxdsge.policy._discretion import discretion
from jaxdsge.policy._losses import expected_loss as expected_loss
from jaxdsge.policy._multipliers import multiplier as multiplier
from jaxdsge.policy._ramsey import ramsey
from jaxdsge.policy._rules import OptimalRule as OptimalRule
from jaxdsge.policy._rules import optimal_rule as optimal_rule

__all__ = ["discretion", "ramsey"]
