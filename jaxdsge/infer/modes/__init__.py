"""The posterior's modes, and the curvature and weight of each."""
