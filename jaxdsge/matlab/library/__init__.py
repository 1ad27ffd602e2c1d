"""MATLAB's own functions. Each module enters its own in `FUNCTIONS`."""

from jaxdsge.matlab.library import algebra, arrays, containers, files, mathematics, session, solvers, strings
from jaxdsge.matlab.library.registry import FUNCTIONS

__all__ = ["FUNCTIONS", "algebra", "arrays", "containers", "files", "mathematics", "session", "solvers", "strings"]
