"""A model solved at its parameters."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.analysis.analyses import Analyses
from jaxdsge.analysis.draws import Draws, Repeated
from jaxdsge.analysis.orders import require_order
from jaxdsge.analysis.programs import at_one_point, checked
from jaxdsge.analysis.responses import responses
from jaxdsge.errors import SolveError, whole_number
from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.model.model import Model
from jaxdsge.runtime.compiling import make_room_to_compile
from jaxdsge.runtime.interpreter import interpret_first
from jaxdsge.runtime.memory import require_memory
from jaxdsge.solver.explain import explain, held_names, roots
from jaxdsge.solver.higher import check_order, rule_of_order
from jaxdsge.solver.implicit import check_solver
from jaxdsge.solver.linearise import plan
from jaxdsge.solver.rule import Rule
from jaxdsge.solver.status import Status


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Solution(Analyses):
    """x(t) = steady + transition s(t-1) + impact e(t), where s holds the `states` as deviations.

    Beyond first order, `derivatives` has the other terms. The arrays are JAX's and differentiable; their rows
    follow `model.variables`. Where `status` is not `Status.OK`, as can happen only under `jit`, `grad` or `vmap`,
    they are NaN.
    """

    model: Model
    _rule: Rule

    def _if_ok(self, array: jax.Array) -> jax.Array:
        ok = self._rule.verdict.ok
        return jnp.where(jnp.expand_dims(ok, range(ok.ndim, array.ndim)), array, jnp.nan)

    @property
    def status(self) -> jax.Array:
        """A `Status`, as an integer."""
        return self._rule.verdict.status

    @property
    def steady(self) -> jax.Array:
        """Each variable's steady state."""
        return self._if_ok(self._rule.steady)

    @property
    def transition(self) -> jax.Array:
        """Variable by state."""
        return self._if_ok(self._rule.G[..., : structure_of(self.model).variables.size, :])

    @property
    def impact(self) -> jax.Array:
        """Variable by shock, for shocks of size one."""
        return self._if_ok(self._rule.H[..., : structure_of(self.model).variables.size, :])

    @property
    def order(self) -> int:
        """1, 2 or 3."""
        return self._rule.order

    def at_order(self, order: int) -> "Solution":
        """The same model, solved to this order."""
        return solve(self.model, order=order)

    @property
    def derivatives(self) -> dict[str, jax.Array]:
        """Those of x(t) by z = (s(t-1), e(t)), and twice by the scale of future shocks, up to the solution's order:

        x(t) = steady + z z + (zz z² + risk) / 2 + zzz z³ / 6 + z_risk z / 2, where each name stands for its array.
        """
        terms = self._rule.curvature._asdict() if self._rule.curvature else {}
        rows = (*[slice(None)] * self.status.ndim, slice(structure_of(self.model).variables.size))
        first = {"z": jnp.concatenate([self.transition, self.impact], axis=-1)}
        return first | {name: self._if_ok(term[rows]) for name, term in terms.items() if term is not None}

    @property
    def parameters(self) -> dict[str, jax.Array]:
        """The model's, with those that the steady state sets."""
        return {name: self._rule.parameters[name] for name in self.model.parameters}

    @property
    def states(self) -> list[str]:
        """The flat names of the entries of s(t). `K(-1)` is there if the model reads K two periods back."""
        structure = structure_of(self.model)
        return held_names(structure, plan(structure.equations).indices.states, flat=True)

    def irf_array(self, periods: int = 20) -> jax.Array:
        """The numbers of `irf` as a JAX array, which works under `jit`, `grad` and `vmap`.

        It is by shock, variable and period, in the order of `model.shocks` and `model.variables`.
        """
        structure, periods = structure_of(self.model), whole_number("periods", periods, 1)
        if self.status.ndim:
            return jax.vmap(lambda one: one.irf_array(periods))(self)
        shocks, variables = (tuple(range(layout.size)) for layout in (structure.shocks, structure.variables))
        require_memory(4 * periods * len(shocks) * len(variables), "These responses", "Ask for fewer `periods`.")
        return self._if_ok(responses(structure, self._rule, periods, shocks, variables).sum(axis=0))

    def roots(self) -> np.ndarray:
        """The moduli of the generalised eigenvalues, rising. As many are stable as there are `states`."""
        self._require_one()
        return np.sort(roots(structure_of(self.model), values_of(self.model)).roots)

    def repeat(self, draws: int) -> Draws:
        """This point `draws` times over, for many simulations, smoothed histories or forecasts from it."""
        return Repeated(self.model, self._checked()._rule, whole_number("draws", draws, 1))

    @property
    def _sample_coords(self) -> Mapping[str, Sequence[Any]]:
        return {}

    def _map(self, kernel: Callable[..., Any], *settings: Any, **arrays: Any) -> Any:
        require_order(kernel, self.order)
        arguments = self._checked()._rule, checked(arrays)
        program = at_one_point(kernel, structure_of(self.model), settings)
        program.require_memory(*arguments)
        return jax.device_get(program(*arguments))

    def _point(self, index: int) -> dict[str, Any]:
        return values_of(self.model)

    @property
    def _is_traced(self) -> bool:
        """Under `grad` the status is a plain number, and only what depends on a parameter is traced."""
        return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((self.model, self._rule)))

    def _require_one(self) -> None:
        if self._is_traced or self.status.ndim:
            raise SolveError(
                "Labelled results, such as those of `irf`, need one solution, outside `jit`, `grad` and `vmap`. Use "
                "the JAX arrays there: `irf_array(periods)`, by shock, variable and period; `steady`, `transition` "
                "and `impact`."
            )

    def _checked(self) -> "Solution":
        self._require_one()
        if not self._rule.verdict.ok:
            status = Status(int(self.status))
            error = SolveError(explain(structure_of(self.model), values_of(self.model), status, self.order))
            error.status = status
            raise error
        return self

    def __repr__(self) -> str:
        return f"<Solution of {self.model.name}: {len(self.states)} states{f', order {self.order}' * (self.order > 1)}>"


def solve(model: Model, *, solver: str = "qz", order: int = 1) -> Solution:
    """The solution at the model's parameters, by `"qz"` or `"doubling"`, to first, second or third `order`.

    Where there is none this raises `SolveError`; under `jit`, `grad` or `vmap`, read `status` instead.
    """
    check_solver(solver)
    order = check_order(structure_of(model), order)
    make_room_to_compile()
    structure_of(model).equations.warn_of_bounds()
    rule = interpret_first(rule_of_order, structure_of(model), values_of(model), solver, order, static=(0, 2, 3))
    solution = Solution(model, rule)
    return solution if solution._is_traced else solution._checked()
