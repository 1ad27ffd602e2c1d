"""The likelihood at any order, as the joint density of the data and the shocks (Childers et al. 2022).

The sampler draws the latent η with the parameters, under a standard normal prior. Where the series are as many as the
shocks and have no measurement errors, η holds only the first state, and this is the inversion filter.
"""

import dataclasses
import functools
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg

from jaxdsge.errors import DataError, DSGEError, ModelError, SolveError, counted, listing
from jaxdsge.likelihood.latent import History, latent_history, stationary_parts
from jaxdsge.likelihood.observations import Observations
from jaxdsge.likelihood.protocol import Method
from jaxdsge.likelihood.start import start_of
from jaxdsge.likelihood.transport import Roles
from jaxdsge.model.doors import declared, structure_of, values_of
from jaxdsge.model.equations import Arrays
from jaxdsge.model.filtering import STORED
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure
from jaxdsge.runtime.choice import Work
from jaxdsge.runtime.interpreter import interpret_first
from jaxdsge.solver import explain as solver
from jaxdsge.solver.higher import check_order, rule_of_order
from jaxdsge.solver.implicit import check_solver
from jaxdsge.solver.linearise import plan, rows
from jaxdsge.solver.rule import Rule, decision_rule
from jaxdsge.solver.status import Status, Verdict, require

_CERTAINTY = 1e7  # past this, rounding errors in the first state would grow to the size of the shocks
_MOST_LATENT = 3000  # the sampler's metric is a dense matrix
_FIRST_ORDER_ONLY = (*STORED, "endogenous_prior", "presample")


def filter_for(structure: Structure, series: tuple[int, ...]) -> str:
    return "joint" if {*series} & {*structure.noisy} or len(series) != structure.shocks.size else "inversion"


def _require_plain(structure: Structure, data: Observations, method: Method, precision: str) -> None:
    check_solver(method.solver)
    check_order(structure, method.order)
    name = f"The {method.filter} filter"
    if precision != "float64":
        raise DSGEError(f"{name} needs float64.")
    if used := [key for key in _FIRST_ORDER_ONLY if getattr(structure.filtering, key)]:
        raise ModelError(f"{name} does not take {listing(used)}. Remove it, or use the Kalman filter at first order.")
    if start_of(structure) != "stationary":
        raise ModelError(f"{name} starts from the stationary distribution. Remove any unit root and any other start.")
    if method.filter not in ("joint", filter_for(structure, data.series)):
        raise ModelError(
            f"{name} needs as many series as shocks ({len(data.series)} and {structure.shocks.size} here), and no "
            "measurement errors. Use the joint filter."
        )
    labels, gaps = structure.variables.labelled, np.isnan(data.values).any(axis=0)
    if broken := [labels[i] for i, gap in zip(data.series, gaps, strict=True) if gap and i not in structure.noisy]:
        raise DataError(f"{name} needs every value of {listing(broken)}. Cut the sample, or add a measurement error.")


def _roles(model: Model, data: Observations) -> Roles:
    """The shocks that are solved for are those that move the exact series most, at the model's values."""
    structure, values = structure_of(model), values_of(model)
    noisy = tuple(row for row, position in enumerate(data.series) if position in structure.noisy)
    exact, shocks = tuple(row for row in range(len(data.series)) if row not in noisy), range(structure.shocks.size)
    if np.isnan(data.values).any() and any(key not in structure.shocks for key, _ in declared(model)["correlations"]):
        raise DataError("With correlated measurement errors, the joint filter needs data without gaps.")
    if not exact:
        return Roles(exact, noisy, (), tuple(shocks))
    rule = jax.device_get(interpret_first(decision_rule, structure, values, "qz", static=(0, 2)))
    if not rule.verdict.ok:
        raise SolveError(solver.explain(structure, values, Status(int(rule.verdict.status))))
    sd = np.array(structure.shock_sd(rule.parameters))
    sd[[sd[i] == 0 and model.priors.get(f"sd_{structure.shocks.elements[i].name}") is not None for i in shocks]] = 1
    impact = rule.H[[data.series[row] for row in exact]] * sd @ np.asarray(structure.shock_correlation(rule.parameters))
    impact /= np.maximum(np.linalg.norm(impact, axis=1, keepdims=True), 1e-300)
    if (rank := int(np.linalg.matrix_rank(impact, 1e-8))) < len(exact):
        names = listing(structure.variables.labelled[data.series[row]] for row in exact)
        raise ModelError(
            f"The shocks cannot be recovered from {names}: on impact they move those {len(exact)} series in only "
            f"{counted(rank, 'direction')}. Give a series a measurement error."
        )
    solved = tuple(sorted(scipy.linalg.qr(impact, pivoting=True)[2][: len(exact)].tolist()))
    return Roles(exact, noisy, solved, tuple(i for i in shocks if i not in solved))


@dataclasses.dataclass(frozen=True)
class JointLikelihood:
    """A `Likelihood`."""

    structure: Structure
    series: tuple[int, ...]
    method: Method
    roles: Roles
    latent: int

    @classmethod
    def of(cls, model: Model, data: Observations, method: Method, precision: str) -> Self:
        structure = structure_of(model)
        _require_plain(structure, data, method, precision)
        roles = _roles(model, data)
        latent = len(plan(structure.equations).indices.states) + len(data.values) * len(roles.free)
        if latent > _MOST_LATENT:
            raise DSGEError(
                f"The joint filter would sample {latent:,} shocks and first states, and takes up to {_MOST_LATENT:,}. "
                "Use a shorter sample, or fewer measurement errors: each series without one fixes a shock."
            )
        return cls(structure, data.series, method, roles, latent)

    @functools.partial(jax.jit, static_argnums=0)
    def _history(self, parameters: Arrays, y: jax.Array) -> tuple[Rule, History]:
        own = {name: parameters[name] for name in self.structure.parameters.dims}
        rule = rule_of_order(self.structure, own, self.method.solver, self.method.order)
        rule = rule._replace(parameters={**parameters, **rule.parameters})
        with jax.default_matmul_precision("highest"):
            return rule, latent_history(self.structure, rule, self.series, self.roles, y)

    @functools.partial(jax.jit, static_argnums=0)
    def __call__(self, parameters: Arrays, y: jax.Array) -> tuple[jax.Array, Verdict]:
        """log p(y, η | parameters) - log p(η). At first order that is the Kalman filter's, whatever η is."""
        rule, found = self._history(parameters, y)
        is_stationary = jnp.isfinite(stationary_parts(self.structure, rule).factor).all()
        verdict = rule.verdict.then(require(is_stationary, Status.NONSTATIONARY.value))
        verdict = verdict.then(require(found.certainty < _CERTAINTY, Status.NOT_INVERTIBLE.value))
        verdict = verdict.then(require(found.reproduces.all() & jnp.isfinite(found.log_weight), Status.NO_SHOCKS.value))
        return jnp.where(verdict.ok, found.log_weight, -jnp.inf), verdict

    def explain(self, parameters: Arrays, y: Any, status: Status) -> str:
        structure = self.structure
        if status not in (Status.NONSTATIONARY, Status.NOT_INVERTIBLE, Status.NO_SHOCKS):
            own = {name: parameters[name] for name in structure.parameters.dims}
            return solver.explain(structure, own, status, self.method.order)
        rule, found = jax.device_get(interpret_first(JointLikelihood._history, self, parameters, y, static=[0]))
        if status == Status.NONSTATIONARY:
            transition = np.asarray(rows(jnp.asarray(rule.G), plan(structure.equations).indices.states))
            root, states = solver.most_persistent(structure, transition)
            return f"The model has a root of {root:.6g} in {states}, so it has no stationary start. Lower it."
        names = listing(structure.variables.labelled[self.series[row]] for row in self.roles.exact or self.roles.noisy)
        if status == Status.NOT_INVERTIBLE:
            return (
                f"The shocks cannot be recovered from {names} and their past: an error in the first state would grow "
                "without limit. The model is not invertible, or a shock or an error has a standard deviation near "
                "zero. Give the series measurement errors that are not tiny."
            )
        return (
            f"At order {self.method.order}, no shocks near the linear ones give the values of {names} in row "
            f"{np.argmin(found.reproduces) + 1} of the data. Check that row and the shocks' standard deviations, or "
            "give the series measurement errors."
        )

    def on_accelerator(self, y: Any, batch: int, precision: str = "float64") -> Self:
        return self

    def for_longer_samples(self, y: Any) -> tuple[Self, Any]:
        return self, y

    def work(self, y: Any, batch: int, precision: str = "float64") -> Work:
        """Roughly. It takes the periods one by one, several times over."""
        layout = plan(self.structure.equations)
        size = len(layout.indices.states) + self.structure.shocks.size
        tensors = 3 * (len(y) + 30 * size) * size ** (self.method.order + 1) + 40 * len(layout.variables) ** 3
        return Work(1e-5 * len(y) + tensors / 1e10, 100 * len(y), tensors, 30 * len(y) * size**2 + tensors // size)

    def describe(self) -> dict[str, Any]:
        layout, shocks = plan(self.structure.equations), self.structure.shocks.labelled
        solved = [shocks[i] for i in self.roles.solved]
        return {
            "method": dataclasses.asdict(self.method),
            "solver": self.method.solver,
            "filter": {"name": self.method.filter, "solved_shocks": solved, "latent": self.latent},
            "filter_start": "stationary",
            "presample": 0,
            "reductions": layout.sizes(),
        }
