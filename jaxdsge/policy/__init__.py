"""Optimal policy for any model, and the statistics by which policies are compared."""

from jaxdsge.policy._discretion import discretion
from jaxdsge.policy._losses import expected_loss
from jaxdsge.policy._multipliers import multiplier
from jaxdsge.policy._ramsey import ramsey
from jaxdsge.policy._rules import OptimalRule, optimal_rule

__all__ = ["OptimalRule", "discretion", "expected_loss", "multiplier", "optimal_rule", "ramsey"]
