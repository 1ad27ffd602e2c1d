"""Bayesian estimation of DSGE models with JAX and NUTS.

Importing the package has one effect: it switches JAX to float64.
"""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

from jaxdsge.errors import DataError, DSGEError, DSGEWarning, ModelError, SolveError

if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

# Names load on first use, so that the command line can show progress before JAX has been imported.
_MODULES = {
    "model.model": ["Model"],
    "model.steady": ["Numerical"],
    "model.priors": ["Beta", "Gamma", "InvGamma", "Normal", "RootInvGamma", "Uniform"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}


def __getattr__(name: str) -> Any:
    return getattr(importlib.import_module(f"jaxdsge.{_HOMES[name]}"), name) if name in _HOMES else object().__getattribute__(name)
