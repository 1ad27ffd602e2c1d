"""The steady state: a closed form, a numerical solution, or a mix, differentiable in each case."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from jaxdsge.errors import ModelError, listing, unknown
from jaxdsge.model.equations import Arrays, Equations, abstract, named_residuals, row_names
from jaxdsge.model.layout import Coords, Layout
from jaxdsge.model.views import Namespace, blame


@dataclasses.dataclass(frozen=True)
class Numerical:
    """A steady state to be found from a guess.

    guess: starting values of the unknowns, or a function of `p` that returns them. A parameter among
        them is calibrated, and needs one target.
    closed_form: a function of `(x, p)` that returns the other variables, given the unknowns in `x`.
    targets: a function of `(x, p)` that returns named residuals, such as `{"hours": x.L - 1 / 3}`.
    """

    guess: Mapping[str, Any] | Callable[[Any], Mapping[str, Any]]
    closed_form: Callable[[Any, Any], Mapping[str, Any]] | None = None
    targets: Callable[[Any, Any], Mapping[str, Any]] | None = None


class SteadyState(NamedTuple):
    variables: dict[str, jax.Array]
    parameters: dict[str, jax.Array]  # with those that the steady state sets
    converged: jax.Array  # of the numerical search; the equations are checked when they are linearised


class SteadyStateProblem:
    """The map from parameters to the steady state, as the model declares it."""

    def __init__(self, declared: Any, equations: Equations, parameters: Layout, coords: Coords) -> None:
        if not (declared is None or callable(declared) or isinstance(declared, Numerical)):
            raise ModelError(
                "`steady_state` must be a function of the parameters, `Numerical(guess)`, or left out where "
                "every variable is zero."
            )
        self.declared, self.equations, self.parameters = declared, equations, parameters
        self.calibrated: list[str] = []  # the parameters that the steady state sets
        self.target_rows: list[str] = []
        jax.eval_shape(functools.partial(self._survey, coords), abstract(parameters))

    def __call__(self, parameters: Arrays) -> SteadyState:
        unknowns, converged = self._guess(parameters), jnp.array(True)
        if unknowns:
            start, unravel = ravel_pytree(unknowns)
            root, converged = _find_root(lambda u, p: self.residuals(*self._fill(unravel(u), p)), start, parameters)
            unknowns = unravel(root)
        return SteadyState(*self._fill(unknowns, parameters), converged)

    def residuals(self, steady: Arrays, parameters: Arrays) -> jax.Array:
        """Those of the equations at rest, then those of the targets."""
        own = self.equations(self.equations.at_rest(steady), steady, parameters)
        return jnp.concatenate([own, *map(jnp.ravel, self._targets(steady, parameters).values())])

    def _targets(self, steady: Arrays, parameters: Arrays) -> Arrays:
        targets = getattr(self.declared, "targets", None)
        if targets is None:
            return {}
        with blame(targets):
            return named_residuals(targets(Namespace("variable", steady), Namespace("parameter", parameters)))

    def _values(self, source: Any, *arguments: Namespace) -> dict[str, jax.Array]:
        """Variables and parameters by name, from a user's function or dict."""
        variables = self.equations.variables
        with blame(source):
            values = source(*arguments) if callable(source) else source
        if not isinstance(values, Mapping):
            raise ModelError(f"The steady state must be a dict of values by name, not {type(values).__name__}.")
        known = {**dict.fromkeys(variables.dims, variables), **dict.fromkeys(self.parameters.dims, self.parameters)}
        for name in values:
            if name not in known:
                raise ModelError(f"In the steady state: {unknown('variable', str(name), known)}")
        return {name: jnp.asarray(known[name].conform(name, value)) for name, value in values.items()}

    def _guess(self, parameters: Arrays) -> dict[str, jax.Array]:
        if not isinstance(self.declared, Numerical):
            return {}
        return self._values(self.declared.guess, Namespace("parameter", parameters))

    def _closed_form(self, unknowns: Arrays, parameters: Arrays) -> dict[str, jax.Array]:
        p = Namespace("parameter", {name: unknowns.get(name, value) for name, value in parameters.items()})
        if self.declared is None:
            return self._values(dict.fromkeys(self.equations.variables.dims, 0.0))
        if not isinstance(self.declared, Numerical):
            return self._values(self.declared, p)
        return self._values(self.declared.closed_form or {}, Namespace("guessed variable", unknowns), p)

    def _fill(self, unknowns: Arrays, parameters: Arrays) -> tuple[dict[str, jax.Array], dict[str, jax.Array]]:
        values = {**parameters, **unknowns, **self._closed_form(unknowns, parameters)}
        return {name: values[name] for name in self.equations.variables.dims}, {n: values[n] for n in parameters}

    def _survey(self, coords: Coords, parameters: Arrays) -> None:
        unknowns = self._guess(parameters)
        solved = self._closed_form(unknowns, parameters)
        if twice := [name for name in unknowns if name in solved]:
            raise ModelError(f"The steady state has both a guess and a closed form for {listing(twice)}.")
        if missing := [name for name in self.equations.variables.dims if name not in unknowns | solved]:
            raise ModelError(f"The steady state gives no value or guess for {listing(missing)}.")
        self.calibrated = [name for name in unknowns | solved if name in parameters]
        targets = self._targets(*self._fill(unknowns, parameters))
        self.target_rows = row_names({name: target.shape for name, target in targets.items()}, coords)
        free = [name for name in unknowns if name in parameters]
        if len(self.target_rows) != (needed := sum(unknowns[name].size for name in free)):
            raise ModelError(
                f"The steady state has {len(self.target_rows)} targets for {needed} calibrated parameters "
                f"({listing(free) or 'none has a guess'}); it needs one each."
            )


Residuals = Callable[[jax.Array, Arrays], jax.Array]


def _newton_step(residuals: Residuals, u: jax.Array, parameters: Arrays, right: jax.Array) -> jax.Array:
    """-J⁺ `right`, for J = dF/du. A closed form leaves more equations than unknowns; a unit root, fewer."""
    jacobian = jax.jacfwd(residuals)(u, parameters)
    size = jnp.abs(jax.lax.stop_gradient(jacobian))
    rows = size.max(axis=1)
    # An equation that the closed form satisfies leaves a row of rounding errors, not to be blown up.
    rows = jnp.maximum(rows, np.sqrt(jnp.finfo(u.dtype).eps) * rows.max())
    rows = jnp.where(rows > 0, rows, 1)
    columns = (size / rows[:, None]).max(axis=0)
    columns = jnp.where(columns > 0, columns, 1)
    return -(jnp.linalg.pinv(jacobian / rows[:, None] / columns) @ (right / rows)) / columns


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _find_root(residuals: Residuals, start: jax.Array, parameters: Arrays) -> tuple[jax.Array, jax.Array]:
    """u with F(u, p) = 0, by Levenberg-Marquardt. Its derivative is du = -(dF/du)⁺ (dF/dp) dp."""
    import optimistix  # only a numerical steady state pays for the import

    tolerance = float(jnp.finfo(start.dtype).eps) ** (2 / 3)
    solver: Any = optimistix.LevenbergMarquardt(rtol=tolerance, atol=tolerance)
    search: Any = optimistix.least_squares(residuals, solver, start, parameters, max_steps=2000, throw=False)
    # A damped search also stops in a local minimum, or on its way to infinity. A full step tells.
    step = _newton_step(residuals, search.value, parameters, residuals(search.value, parameters))
    converged = jnp.all(jnp.abs(step) <= tolerance**0.5 * (1 + jnp.abs(search.value)))
    return jnp.where(converged, search.value + step, search.value), converged


@_find_root.defjvp
def _find_root_jvp(residuals: Residuals, primals: Any, tangents: Any) -> Any:
    root, converged = _find_root(residuals, *primals)
    _, change = jax.jvp(lambda p: residuals(root, p), primals[1:], tangents[1:])
    step = _newton_step(residuals, root, primals[1], change)
    return (root, converged), (step, np.zeros((), jax.dtypes.float0))
