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
from jaxdsge.model.roots import find_root
from jaxdsge.model.views import Namespace, blame

CONVERGED = "(converged)"  # under this key, a closed form that runs a search of its own says how that ended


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


@dataclasses.dataclass(frozen=True)
class Explained:
    """A closed form that can say why it is not finite: `cause` takes the parameters, and gives a message or ""."""

    func: Callable[[Any], Mapping[str, Any]]
    cause: Callable[[Arrays], str]

    def __call__(self, p: Any) -> Mapping[str, Any]:
        return self.func(p)


class SteadyState(NamedTuple):
    variables: dict[str, jax.Array]
    parameters: dict[str, jax.Array]  # with those that the steady state sets
    converged: jax.Array  # of the numerical search; the equations are checked when they are linearised


class SteadyStateProblem:
    """The map from parameters to the steady state, as the model declares it."""

    def __init__(
        self,
        declared: Any,
        equations: Equations,
        parameters: Layout,
        coords: Coords,
        derive: Callable[[Arrays], Arrays],
    ) -> None:
        if not (declared is None or callable(declared) or isinstance(declared, Numerical)):
            raise ModelError(
                "`steady_state` must be a function of the parameters, `Numerical(guess)`, or left out where "
                "every variable is zero."
            )
        self.declared, self.equations, self.parameters, self._derive = declared, equations, parameters, derive
        self.calibrated: list[str] = []  # the parameters that the steady state sets, and the derived ones
        self.target_rows: list[str] = []
        jax.eval_shape(functools.partial(self._survey, coords), abstract(parameters))

    @property
    def is_numerical(self) -> bool:
        return isinstance(self.declared, Numerical)

    def unchecked_parts(self, parameters: Arrays) -> Any:
        """What the user's functions give that the equations cannot check: guesses, parameters and targets."""
        unknowns, derived = self.guess(parameters), self._derive(parameters)
        if len(self.calibrated) == len(derived):
            return unknowns, derived
        steady, values = self.fill(unknowns, parameters)
        return unknowns, values, self._targets(steady, values)

    def __call__(self, parameters: Arrays) -> SteadyState:
        unknowns, converged = self.guess(parameters), jnp.array(True)
        if unknowns:
            start, unravel = ravel_pytree(unknowns)
            sizes = self._term_sizes(*self.fill(unknowns, parameters)) if self.declared.closed_form else 1.0
            root, converged = find_root(
                lambda u, given: self.residuals(*self.fill(unravel(u), given[0])) / given[1], start, (parameters, sizes)
            )
            unknowns = unravel(root)
        values = self._filled(unknowns, parameters)
        return SteadyState(*self._split(values), converged & values.get(CONVERGED, True))

    def residuals(self, steady: Arrays, parameters: Arrays) -> jax.Array:
        """Those of the equations at rest, then those of the targets."""
        own = self.equations(self.equations.at_rest(steady), steady, parameters)
        return jnp.concatenate([own, *map(jnp.ravel, self._targets(steady, parameters).values())])

    def _term_sizes(self, steady: Arrays, parameters: Arrays) -> jax.Array:
        """Roughly, by residual. Against them, the rounding errors that a closed form leaves are small in any units."""
        steady, parameters = jax.lax.stop_gradient((steady, parameters))

        def residuals(dated: Any, held: Arrays) -> jax.Array:
            targets = self._targets(held, parameters).values()
            return jnp.concatenate([self.equations(dated, held, parameters), *map(jnp.ravel, targets)])

        rng, point = np.random.default_rng(0), (self.equations.at_rest(steady), steady)
        nudges = jax.tree.map(lambda x: (jnp.abs(x) + 0.01) * rng.normal(size=(3, *x.shape)).astype(x.dtype), point)
        sizes = jnp.abs(jax.vmap(lambda nudge: jax.jvp(residuals, point, nudge)[1])(nudges)).max(axis=0)
        return jnp.where(jnp.isfinite(sizes) & (sizes > 0), sizes, 1)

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
            if name not in known and name != CONVERGED:
                raise ModelError(f"In the steady state: {unknown('variable', str(name), known)}")
        return {n: jnp.asarray(known[n].conform(n, value) if n in known else value) for n, value in values.items()}

    def guess(self, parameters: Arrays) -> dict[str, jax.Array]:
        if not isinstance(self.declared, Numerical):
            return {}
        return self._values(self.declared.guess, self._view(parameters))

    def _view(self, parameters: Arrays) -> Namespace:
        return Namespace("parameter", {**parameters, **self._derive(parameters)})

    def _closed_form(self, unknowns: Arrays, parameters: Arrays) -> dict[str, jax.Array]:
        p = self._view({name: unknowns.get(name, value) for name, value in parameters.items()})
        if self.declared is None:
            return self._values(dict.fromkeys(self.equations.variables.dims, 0.0))
        if not isinstance(self.declared, Numerical):
            return self._values(self.declared, p)
        return self._values(self.declared.closed_form or {}, Namespace("guessed variable", unknowns), p)

    def fill(self, unknowns: Arrays, parameters: Arrays) -> tuple[dict[str, jax.Array], dict[str, jax.Array]]:
        """The variables and the parameters that go with these values of the unknowns."""
        return self._split(self._filled(unknowns, parameters))

    def _filled(self, unknowns: Arrays, parameters: Arrays) -> Arrays:
        values = {**parameters, **unknowns, **self._closed_form(unknowns, parameters)}
        return {**values, **self._derive(values)}

    def _split(self, values: Arrays) -> tuple[dict[str, jax.Array], dict[str, jax.Array]]:
        return {n: values[n] for n in self.equations.variables.dims}, {n: values[n] for n in self.parameters.dims}

    def _survey(self, coords: Coords, parameters: Arrays) -> None:
        unknowns = self.guess(parameters)
        solved = self._closed_form(unknowns, parameters)
        if twice := [name for name in unknowns if name in solved]:
            raise ModelError(f"The steady state has both a guess and a closed form for {listing(twice)}.")
        if missing := [name for name in self.equations.variables.dims if name not in unknowns | solved]:
            raise ModelError(f"The steady state gives no value or guess for {listing(missing)}.")
        derived = self._derive(parameters)
        if twice := [name for name in derived if name in unknowns | solved]:
            raise ModelError(f"Both `derived` and the steady state set {listing(twice)}.")
        self.calibrated = [name for name in (*unknowns, *solved, *derived) if name in parameters]
        targets = self._targets(*self.fill(unknowns, parameters))
        self.target_rows = row_names({name: target.shape for name, target in targets.items()}, coords)
        free = [name for name in unknowns if name in parameters]
        if len(self.target_rows) != (needed := sum(unknowns[name].size for name in free)):
            raise ModelError(
                f"The steady state has {len(self.target_rows)} targets for {needed} calibrated parameters "
                f"({listing(free) or 'none has a guess'}); it needs one each."
            )
