"""A planner's problem: equations that leave instruments free, an objective and a discount factor."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from jaxdsge.errors import ModelError, unknown
from jaxdsge.model.doors import declared, frozen_in, structure_of, with_frozen
from jaxdsge.model.equations import Arrays, Equations, named_residuals
from jaxdsge.model.frozen import Frozen
from jaxdsge.model.layout import Layout
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure
from jaxdsge.model.views import Namespace, blame

Objective = Callable[[Any, Any], Any]
Discount = str | float | Callable[[Any], Any]

OBJECTIVE = "the planner's objective"  # the name of its row, after the constraints'


def period_value(objective: Objective, x: Any, p: Any) -> jax.Array:
    with blame(objective):
        value = jnp.asarray(objective(x, p), dtype=float)
    if value.size != 1:
        raise ModelError(f"A loss or an objective must return one number, not shape {value.shape}. Sum its terms.")
    return value.reshape(())


def discount_factor(discount: Discount, parameters: Arrays) -> jax.Array:
    p, value = Namespace("parameter", parameters), discount
    if callable(discount):
        with blame(discount):
            value = discount(p)
    elif isinstance(discount, str):
        value = p[discount]
    elif not (isinstance(discount, Real) and 0 < discount <= 1):
        raise ModelError(
            f"`discount` must be a parameter's name, a function of `p` or a number in (0, 1], not {discount!r}."
        )
    if np.ndim(value):
        raise ModelError("The discount factor must be one number. Choose it with a function, as `lambda p: p.beta[0]`.")
    return jnp.asarray(value, dtype=float)


def read(view: Any, layout: Layout) -> dict[str, Any]:
    """The arrays behind `p` or `x.steady`."""
    return {name: view[name] for name in layout.dims}


def as_function_of_columns(
    equations: Equations, steady: Arrays, parameters: Arrays
) -> tuple[Callable[[jax.Array], jax.Array], jax.Array]:
    """The residuals as a function of one vector over `equations.columns`, and that vector at rest."""
    point, unravel = ravel_pytree(equations.at_rest(steady))
    return lambda columns: equations(unravel(columns), steady, parameters), point


def is_affine(function: Callable[[jax.Array], jax.Array], point: jax.Array) -> jax.Array:
    """Whether f(x + d) = f(x) + f'(x) d for an arbitrary d."""
    move = jnp.asarray(np.random.default_rng(0).uniform(0.1, 0.5, len(point)), point.dtype) * (1 + jnp.abs(point))
    value, slope = jax.jvp(function, (point,), (move,))
    error = jnp.abs(function(point + move) - value - slope)
    tolerance = np.sqrt(jnp.finfo(point.dtype).eps)
    return jnp.all(error <= tolerance * (jnp.abs(value) + jnp.abs(slope) + 1e-3 * jnp.abs(slope).max()))


class Problem:
    """The arguments that `ramsey` and `discretion` share, checked and traced."""

    def __init__(
        self,
        economy: Model | Callable[..., Any],
        objective: Objective,
        discount: Discount,
        without: str | Iterable[str],
        declaration: Mapping[str, Any],
    ) -> None:
        defaults = {name: p.default for name, p in inspect.signature(Model).parameters.items() if name != "equations"}
        for name in declaration:
            if name not in defaults:
                raise ModelError(unknown("argument", name, defaults))
        self._values: Arrays = {}
        self._frozen: Frozen = {}
        if isinstance(economy, Model):
            economy = economy.replace(**declaration) if declaration else economy
            self.arguments, self._values = dict(declared(economy)), economy.parameters
            structure_of(economy).require_unchanged()
            self._frozen = frozen_in(economy)
        elif callable(economy) and {"variables", "shocks"} <= declaration.keys():
            self.arguments = {**defaults, **declaration, "equations": economy}
        else:
            raise ModelError("Give a Model, or a function of the equations with its `variables` and `shocks`.")
        given, self.discount = self.arguments, discount
        dropped = [without] if isinstance(without, str) else list(without)

        def rows(x: Any, e: Any, p: Any) -> dict[str, Any]:
            with blame(given["equations"]):
                residuals = named_residuals(given["equations"](x, e, p))
            tags = {name: name.partition(", line ")[0] for name in residuals}  # a Dynare file's names end in a line
            for name in dropped:
                if name not in tags and name not in tags.values():
                    raise ModelError(f"In `without`: {unknown('equation', name, tags.values())}")
            kept = {name: residual for name, residual in residuals.items() if not {name, tags[name]} & {*dropped}}
            return {**kept, OBJECTIVE: period_value(objective, x, p)}

        self.structure = Structure(
            rows,
            **{name: given[name] for name in ("variables", "shocks", "steady_state", "derived", "suffixes")},
            parameters=given["parameters"] or {},
            coords=given["coords"] or {},
            correlations={},
            measurement_errors={},
            square=False,
        )
        self.equations = self.structure.equations
        self.constraints = self.equations.rows[:-1]
        if len(self.constraints) >= self.structure.variables.size:
            raise ModelError(
                f"The {len(self.constraints)} equations leave none of the {self.structure.variables.size} variables "
                "free, so the planner has no choice. Leave the policy rule out, or name it in `without`."
            )
        if not self.equations.incidence[-1].any():
            raise ModelError("The objective depends on no variable.")

    def completed(self, unknowns: Arrays, p: Any) -> tuple[Arrays, Arrays, dict[str, Any]]:
        """The declared steady state at these unknowns: variables, parameters, and what its closed form returns."""
        structure = self.structure
        steady, parameters = structure.steady_state.fill(unknowns, read(p, structure.parameters))
        values = {**steady, **{name: parameters[name] for name in structure.steady_state.calibrated}}
        closed = {name: value for name, value in values.items() if name not in {**unknowns, **structure.derived}}
        return steady, parameters, closed

    def model(self, **changes: Any) -> Model:
        """The economy with the planner's equations, at the values that it had."""
        model = Model(**self.arguments | changes)
        calibrated = structure_of(model).steady_state.calibrated
        values = {name: value for name, value in self._values.items() if name not in calibrated}
        return with_frozen(model.set(values), self._frozen)
