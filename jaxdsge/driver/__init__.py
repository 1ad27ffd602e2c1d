"""A whole Dynare file: each computing command in its turn, with its tables, and one report."""
