"""Bayesian estimation of DSGE models with JAX and NUTS.

Importing the package switches JAX to float64. If JAX_PLATFORMS leaves the CPU out, it adds that last.
"""

import importlib as _importlib
import os as _os
import sys as _sys
import typing as _typing

from jaxdsge.errors import DataError, DSGEError, DSGEWarning, ModelError, SolveError


def _with_cpu(platforms: str | None) -> str | None:
    return f"{platforms},cpu" if platforms and "cpu" not in platforms.split(",") else platforms


if "jax" in _sys.modules:
    _config = _sys.modules["jax"].config
    _config.update("jax_enable_x64", True)
    _config.update("jax_platforms", _with_cpu(_config.jax_platforms))
else:
    _os.environ["JAX_ENABLE_X64"] = "1"
    if _platforms := _with_cpu(_os.environ.get("JAX_PLATFORMS")):
        _os.environ["JAX_PLATFORMS"] = _platforms

# Names load on first use, so that the command line answers before JAX has been imported.
_HOMES = {
    "Model": "model.model",
    "Filtering": "model.filtering",
    "Numerical": "model.steady",
    **dict.fromkeys(["Bound", "Constraint"], "model.constraints"),
    "Measure": "model.measures",
    "Scenario": "analysis.scenarios",
    "student_t": "likelihood.heavy_tails",
    **dict.fromkeys(["Beta", "Gamma", "InvGamma", "Normal", "RootInvGamma", "Uniform", "Weibull"], "priors.families"),
    "Pooled": "priors.pooled",
    **dict.fromkeys(["load_estimation", "load_model", "load_paths"], "loading"),
    "Status": "solver.status",
    **dict.fromkeys(["Solution", "solve"], "analysis.solution"),
    **dict.fromkeys(["Transition", "perfect_foresight"], "analysis.foresight"),
    **dict.fromkeys(["Piecewise", "piecewise"], "analysis.piecewise"),
    **dict.fromkeys(["log_likelihood", "log_posterior", "log_prior"], "likelihood.density"),
    **dict.fromkeys(["check", "Checkup"], "infer.checks.checkup"),
    "estimate": "workflow.estimate",
    **dict.fromkeys(["Mode", "find_mode"], "workflow.mode"),
    **dict.fromkeys(["Match", "match_moments", "match_responses"], "workflow.matching"),
    "run_file": "driver.run",
    **dict.fromkeys(["Result", "Transcript"], "driver.results"),
    "backtest": "workflow.backtest",
    "sbc": "infer.calibration.ranks",
    **dict.fromkeys(["Fit", "load_run"], "workflow.fit"),
    "compare": "workflow.comparison",
    "sample_prior": "analysis.prior",
    "Draws": "analysis.draws",
    **dict.fromkeys(["difference", "peak"], "analysis.summaries"),
}
_SUBPACKAGES = ["data", "policy", "report"]
__all__ = ["DSGEError", "DSGEWarning", "DataError", "ModelError", "SolveError", *_SUBPACKAGES, *_HOMES]

if _typing.TYPE_CHECKING:
    from jaxdsge import data as data
    from jaxdsge import policy as policy
    from jaxdsge import report as report
    from jaxdsge.analysis.draws import Draws as Draws
    from jaxdsge.analysis.foresight import Transition as Transition
    from jaxdsge.analysis.foresight import perfect_foresight as perfect_foresight
    from jaxdsge.analysis.piecewise import Piecewise as Piecewise
    from jaxdsge.analysis.piecewise import piecewise as piecewise
    from jaxdsge.analysis.prior import sample_prior as sample_prior
    from jaxdsge.analysis.scenarios import Scenario as Scenario
    from jaxdsge.analysis.solution import Solution as Solution
    from jaxdsge.analysis.solution import solve as solve
    from jaxdsge.analysis.summaries import difference as difference
    from jaxdsge.analysis.summaries import peak as peak
    from jaxdsge.driver.results import Result as Result
    from jaxdsge.driver.results import Transcript as Transcript
    from jaxdsge.driver.run import run_file as run_file
    from jaxdsge.infer.calibration.ranks import sbc as sbc
    from jaxdsge.infer.checks.checkup import Checkup as Checkup
    from jaxdsge.infer.checks.checkup import check as check
    from jaxdsge.likelihood.density import log_likelihood as log_likelihood
    from jaxdsge.likelihood.density import log_posterior as log_posterior
    from jaxdsge.likelihood.density import log_prior as log_prior
    from jaxdsge.likelihood.heavy_tails import student_t as student_t
    from jaxdsge.loading import load_estimation as load_estimation
    from jaxdsge.loading import load_model as load_model
    from jaxdsge.loading import load_paths as load_paths
    from jaxdsge.model.constraints import Bound as Bound
    from jaxdsge.model.constraints import Constraint as Constraint
    from jaxdsge.model.filtering import Filtering as Filtering
    from jaxdsge.model.measures import Measure as Measure
    from jaxdsge.model.model import Model as Model
    from jaxdsge.model.steady import Numerical as Numerical
    from jaxdsge.priors.families import Beta as Beta
    from jaxdsge.priors.families import Gamma as Gamma
    from jaxdsge.priors.families import InvGamma as InvGamma
    from jaxdsge.priors.families import Normal as Normal
    from jaxdsge.priors.families import RootInvGamma as RootInvGamma
    from jaxdsge.priors.families import Uniform as Uniform
    from jaxdsge.priors.families import Weibull as Weibull
    from jaxdsge.priors.pooled import Pooled as Pooled
    from jaxdsge.solver.status import Status as Status
    from jaxdsge.workflow.backtest import backtest as backtest
    from jaxdsge.workflow.comparison import compare as compare
    from jaxdsge.workflow.estimate import estimate as estimate
    from jaxdsge.workflow.fit import Fit as Fit
    from jaxdsge.workflow.fit import load_run as load_run
    from jaxdsge.workflow.matching import Match as Match
    from jaxdsge.workflow.matching import match_moments as match_moments
    from jaxdsge.workflow.matching import match_responses as match_responses
    from jaxdsge.workflow.mode import Mode as Mode
    from jaxdsge.workflow.mode import find_mode as find_mode
else:

    def __getattr__(name: str) -> object:
        if name in _SUBPACKAGES:
            return _importlib.import_module(f"jaxdsge.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'jaxdsge' has no attribute '{name}'")
        return getattr(_importlib.import_module(f"jaxdsge.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted(__all__)
