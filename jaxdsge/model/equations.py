"""A user's equations, traced once to find their names, their timing and their sparsity."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.errors import DSGEWarning, ModelError, listing
from jaxdsge.model.kinks import switching_rows
from jaxdsge.model.layout import Coords, Layout, require_solvable
from jaxdsge.model.sparsity import dependence
from jaxdsge.model.views import Dated, Namespace, blame

Arrays = Mapping[str, Any]
Term = tuple[str, int]  # a variable or a shock, and its lead
IGNORED = "This ignores the constraint"


class Column(NamedTuple):
    """One scalar argument of the equations."""

    is_shock: bool
    position: int  # among the variables, or among the shocks
    shift: int


def named_residuals(returned: Any) -> dict[str, jax.Array]:
    """What a user's function returned, as arrays by name. A list is numbered from 1."""
    if isinstance(returned, list | tuple):
        returned = {f"equation {i + 1}": residual for i, residual in enumerate(returned)}
    if not isinstance(returned, Mapping):
        raise ModelError(f"The equations must return a dict of residuals by name, not {type(returned).__name__}.")
    residuals = {str(name): jnp.asarray(value) for name, value in returned.items()}
    for name, residual in residuals.items():
        if not jnp.issubdtype(residual.dtype, jnp.floating):
            raise ModelError(f"Equation '{name}' is not a residual. Write `left - right`, not `left == right`.")
    return residuals


def row_names(shapes: Mapping[str, tuple[int, ...]], coords: Coords) -> list[str]:
    """A name for each scalar equation, with its label where only one dimension has the right length."""
    rows = []
    for name, shape in shapes.items():
        fitting = [labels for labels in coords.values() if shape == (len(labels),)]
        labels = fitting[0] if len(fitting) == 1 else range(1, math.prod(shape) + 1)
        rows += [f"{name} [{label}]" for label in labels] if shape else [name]
    return rows


def abstract(layout: Layout) -> dict[str, jax.ShapeDtypeStruct]:
    return {name: jax.ShapeDtypeStruct(shape, float) for name, shape in layout.shapes.items()}


class Equations:
    """f(x(t+k), e(t+k); p) = 0, over the dated `terms` that the user's function reads."""

    def __init__(
        self, function: Callable[..., Any], variables: Layout, shocks: Layout, parameters: Layout, coords: Coords
    ) -> None:
        self.function, self.variables, self.shocks, self.parameters = function, variables, shocks, parameters
        self.constraints: list[str] = []  # the names of those that the model declares
        self.terms, self.shapes = self._survey(abstract(variables), abstract(parameters))
        self._require_memory()
        self.rows = row_names(self.shapes, coords)
        self.columns = [
            Column(name in shocks.dims, position, shift)
            for name, shift in self.terms
            for position in (shocks if name in shocks.dims else variables).positions([name])
        ]
        jaxpr = self.trace().jaxpr
        self.incidence, self.switching = self._incidence(jaxpr), switching_rows(jaxpr, len(self.terms))

    def __call__(self, dated: Mapping[Term, jax.Array], steady: Arrays, parameters: Arrays) -> jax.Array:
        """The residuals as one vector."""
        residuals = self.named(lambda *term: dated[term], steady, parameters)
        return jnp.concatenate([jnp.ravel(residual) for residual in residuals.values()])

    def at_rest(self, steady: Arrays) -> dict[Term, jax.Array]:
        """Every variable at its steady state, at every date, and no shock."""
        rest = {**steady, **self._no_shocks()}
        return {term: jnp.asarray(rest[term[0]]) for term in self.terms}

    def split(self, matrix: np.ndarray) -> dict[Term, np.ndarray]:
        """Split the last axis of `matrix`, which runs over `columns`, by term."""
        shapes = [(self.variables.shapes | self.shocks.shapes)[name] for name, _ in self.terms]
        parts = np.split(matrix, np.cumsum([math.prod(shape) for shape in shapes])[:-1], axis=-1)
        return {
            term: part.reshape(matrix.shape[:-1] + shape)
            for term, part, shape in zip(self.terms, parts, shapes, strict=True)
        }

    def _no_shocks(self) -> dict[str, jax.Array]:
        return {name: jnp.asarray(np.zeros(shape)) for name, shape in self.shocks.shapes.items()}

    def named(self, read: Callable[[str, int], Any], steady: Arrays, parameters: Arrays) -> Arrays:
        """The residuals by name, where `read(name, shift)` gives each term."""
        x, e = Dated("variable", steady, read), Dated("shock", self._no_shocks(), read)
        with blame(self.function):
            return named_residuals(self.function(x, e, Namespace("parameter", parameters)))

    def _survey(self, steady: Arrays, values: Arrays) -> tuple[list[Term], dict[str, tuple[int, ...]]]:
        terms: set[Term] = set()
        shapes: dict[str, tuple[int, ...]] = {}

        def run(steady: Arrays, shocks: Arrays, values: Arrays) -> None:
            def read(name: str, shift: int) -> Any:
                terms.add((name, shift))
                return steady[name] if name in steady else shocks[name]

            shapes.update({name: r.shape for name, r in self.named(read, steady, values).items()})

        jax.eval_shape(run, steady, abstract(self.shocks), values)
        if not terms or not shapes:
            raise ModelError("The equations use no variable.")
        return sorted(terms), shapes

    def trace(self) -> Any:
        """The closed jaxpr of the residuals, as the user's function gives it now."""
        steady = abstract(self.variables)
        shapes = steady | abstract(self.shocks)
        dated = {term: shapes[term[0]] for term in self.terms}
        return jax.make_jaxpr(lambda *arguments: self(*arguments))(dated, steady, abstract(self.parameters))

    def _incidence(self, jaxpr: Any) -> np.ndarray:
        """Which column appears in which row."""
        width = len(self.columns)
        seeds = [np.moveaxis(seed, 0, -1) for seed in self.split(np.eye(width, dtype=bool)).values()]
        fixed = [np.broadcast_to(False, (*var.aval.shape, width)) for var in jaxpr.invars[len(seeds) :]]
        return dependence(jaxpr, seeds + fixed, width)[0]

    def _require_memory(self) -> None:
        """The solver holds one more variable for each period of a long lead or lag."""
        sizes = {name: math.prod(shape) for name, shape in (self.variables.shapes | self.shocks.shapes).items()}
        extra: dict[tuple[str, bool], int] = {}
        for name, shift in self.terms:
            periods = -shift if name in self.shocks.dims else abs(shift) - 1
            extra[name, shift > 0] = max(extra.get((name, shift > 0), 0), periods * sizes[name])
        name, shift = max(self.terms, key=lambda term: abs(term[1]))
        if any(extra.values()):
            advice = f"Each period of a lead or lag such as {name}({shift:+d}) adds a variable. Shorten it."
            require_solvable(self.variables.size + sum(extra.values()), advice)
        require_solvable(self.shocks.size, "Use fewer shocks, each of which counts as a variable here.")

    def _unused(self, is_shock: bool) -> list[str]:
        present = (self.columns[i] for i in np.flatnonzero(self.incidence.any(axis=0)))
        used = {column.position for column in present if column.is_shock == is_shock}
        return [name for i, name in enumerate((self.shocks if is_shock else self.variables).labelled) if i not in used]

    def warn_of_constraints(self) -> None:
        if self.constraints:
            warnings.warn(
                f"{IGNORED} {listing(map(repr, self.constraints))}: the likelihood, moments and plain responses are "
                "those of a model in which it never binds. Only `piecewise` applies a Constraint, and only "
                "`perfect_foresight` a Bound.",
                DSGEWarning,
                stacklevel=4,
            )

    def warn_of_bounds(self) -> None:
        """For whatever computes at first order."""
        self.warn_of_constraints()
        if named := [repr(self.rows[i]) for i in np.flatnonzero(self.switching)]:
            warnings.warn(
                f"First order ignores the bound in {listing(named, 6)}: a max, min, abs or condition on a variable "
                "is replaced by the side that holds at the steady state, however far the variables move. The "
                "results are those of a model without that bound. To silence this, write only that side.",
                DSGEWarning,
                stacklevel=3,
            )

    @property
    def columns_in_use(self) -> list[Column]:
        return [self.columns[i] for i in np.flatnonzero(self.incidence.any(axis=0))]

    def check_square(self) -> None:
        is_variable = np.array([not column.is_shock for column in self.columns])
        unused = self._unused(is_shock=False)
        empty = [self.rows[i] for i in np.flatnonzero(~self.incidence[:, is_variable].any(axis=1))]
        problems = []
        if len(self.rows) != self.variables.size:
            problems.append(
                f"The model has {len(self.rows)} equations for {self.variables.size} variables; it needs one each."
            )
        if unused:
            problems.append(f"No equation uses {listing(unused)}.")
        if empty:
            problems.append(f"No variable appears in {listing(map(repr, empty))}.")
        if len(self.rows) < self.variables.size and not unused:
            if idle := self._unused(is_shock=True):
                problems.append(f"No equation uses the shock {listing(idle)}.")
            problems.append("Add what is missing, and check that no two equations have the same name.")
        if problems:
            raise ModelError(" ".join(problems))
