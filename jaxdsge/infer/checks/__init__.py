"""What would go wrong in an estimation, found before it starts."""
