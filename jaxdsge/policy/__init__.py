"""Optimal policy for any model, and the statistics by which policies are compared."""

from jaxdsge.policy.commitment import ramsey
from jaxdsge.policy.losses import expected_loss
from jaxdsge.policy.markov_perfect import discretion
from jaxdsge.policy.multipliers import multiplier
from jaxdsge.policy.simple_rules import OptimalRule, optimal_rule
from jaxdsge.policy.welfare import Welfare, welfare

__all__ = ["OptimalRule", "Welfare", "discretion", "expected_loss", "multiplier", "optimal_rule", "ramsey", "welfare"]
