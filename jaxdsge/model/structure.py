"""All of a model that fixes the shape of its compiled programs: everything but numbers."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, Sized
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.errors import ModelError, unknown
from jaxdsge.model.constants import constants_of
from jaxdsge.model.constraints import Bound, Constraint, Limits, check_regimes, limits_of, of_kind, switch_of
from jaxdsge.model.equations import Arrays, Equations, abstract
from jaxdsge.model.filtering import PRIOR_WEIGHT, Filtering, trend_slopes
from jaxdsge.model.layout import Layout, declare, require_names, require_solvable
from jaxdsge.model.steady import SteadyStateProblem
from jaxdsge.model.timing import Aggregation, Episode, aggregations, episodes, heavy_tails
from jaxdsge.model.views import Namespace, blame
from jaxdsge.runtime.compiling import make_room_to_compile

# Dimensions of results, which a model's own would collide with.
RESERVED_DIMENSIONS = ("chain", "draw", "shock", "variable", "period", "date", "horizon", "lag", "quantile")
CUT_OFF = 1.000001  # roots up to here count as stable, as in Dynare


class Structure:
    """Compared by identity, so that models which differ only in their values share compiled code."""

    def __init__(
        self,
        equations: Callable[..., Any],
        variables: str | Iterable[str],
        shocks: Mapping[str, Any],
        parameters: Mapping[str, Any],
        steady_state: Any,
        coords: Mapping[str, Sequence[Any]],
        correlations: Mapping[tuple[str, str], Any],
        measurement_errors: Mapping[str, Any],
        derived: Callable[[Any], Mapping[str, Any]] | None = None,
        suffixes: str | Iterable[str] = (),
        filtering: Filtering | None = None,
        cut_off: float = CUT_OFF,
        square: bool = True,  # not while policy instruments are free
        constraints: Mapping[str, Constraint | Bound] | None = None,
    ) -> None:
        make_room_to_compile()
        if not (isinstance(cut_off, Real) and 0.5 <= float(cut_off) <= 2):
            raise ModelError(f"`cut_off` is a modulus near one, from 0.5 to 2, not {cut_off!r}.")
        self.cut_off: float = float(cut_off)
        for argument, value in [("shocks", shocks), ("parameters", parameters)]:
            if not isinstance(value, Mapping):
                meaning = "standard deviations" if argument == "shocks" else "values"
                raise ModelError(f"`{argument}` must be a dict of {meaning} by name.")
        self.coords: dict[str, tuple[str, ...]] = {dim: _labels(dim, labels) for dim, labels in coords.items()}
        suffixes = tuple(suffixes.split() if isinstance(suffixes, str) else suffixes)
        for dim in suffixes:
            if dim not in self.coords:
                raise ModelError(f"In `suffixes`: {unknown('dimension', dim, self.coords)}")
        declared = declare(variables, self.coords)
        require_solvable(sum(math.prod(len(self.coords[dim]) for dim in dims) for dims in declared.values()))
        self.variables: Layout = Layout("variable", declared, self.coords, suffixes)
        self.shocks: Layout = Layout("shock", declare(shocks, self.coords), self.coords, suffixes)

        entries = list(zip(declare(parameters, self.coords).items(), parameters.values(), strict=True))
        self.regimes: dict[str, Constraint] = of_kind(constraints or {}, Constraint)
        self._derived: Callable[[Any], Mapping[str, Any]] | None = derived
        self.derived: dict[str, tuple[str, ...]] = self._declare_derived(dict(declared for declared, _ in entries))
        entries += [(declaration, np.nan) for declaration in self.derived.items()]
        for (name, dims), sd in zip(self.shocks.dims.items(), shocks.values(), strict=True):
            entries.append(((f"sd_{name}", dims), sd))
        # Each of these maps a parameter's name to the positions that it acts on.
        self.measurement_errors: dict[str, np.ndarray] = {}
        self.correlations: dict[str, tuple[np.ndarray, ...]] = {}
        self._of_errors: set[str] = set()  # the correlations whose positions are variables', not shocks'
        for key, sd in measurement_errors.items():
            self.measurement_errors[f"sd_{key}"] = self.variables.select(key).positions
            entries.append(((f"sd_{key}", self.variables.dims.get(key, ())), sd))
        for pair, correlation in correlations.items():
            name, dims = self._correlate(pair)
            entries.append(((name, dims), correlation))
        self.filtering: Filtering = Filtering() if filtering is None else filtering
        if not isinstance(self.filtering, Filtering):
            raise ModelError(f"`filtering` must be one such as Filtering(start='diffuse'), not {filtering!r}.")
        self.aggregations: dict[int, Aggregation] = aggregations(self.filtering, self.variables)
        dated = list(episodes(self.filtering, self.shocks))
        self.episodes: dict[str, Episode] = {name: episode for name, episode, _ in dated}
        implied: list[Any] = [((name, ()), value) for name, _, value in dated]
        implied += [(scales, 1.0) for scales in heavy_tails(self.filtering, self.shocks, self.coords).items()]
        if self.filtering.dsge_var and PRIOR_WEIGHT not in parameters:
            implied.append(((PRIOR_WEIGHT, ()), 1.0))
        self.of_filtering: list[str] = [name for (name, _), _ in implied]  # the parameters that it brings
        entries += implied

        names = [*self.coords, *self.variables.dims, *self.shocks.dims, *(name for (name, _), _ in entries)]
        for name, count in Counter(names).items():
            if count > 1:
                raise ModelError(
                    f"'{name}' is declared twice. Dimensions, variables, shocks and parameters need distinct "
                    "names, and a shock X brings its own parameter sd_X."
                )
        self._check_no_overlap()
        self.parameters: Layout = Layout("parameter", dict(declared for declared, _ in entries), self.coords, suffixes)
        self.defaults: dict[str, Any] = {name: self.checked(name, value) for (name, _), value in entries}
        self.equations: Equations = Equations(equations, self.variables, self.shocks, self.parameters, self.coords)
        if square:
            self.equations.check_square()
        check_regimes(self.regimes, self.equations)
        self.limits: Limits = limits_of(of_kind(constraints or {}, Bound), self.equations)
        self.equations.constraints = list(constraints or {})
        self.steady_state: SteadyStateProblem = SteadyStateProblem(
            steady_state, self.equations, self.parameters, self.coords, self._derive
        )
        self._constants: Hashable = self._outside_values()

    def _outside_values(self) -> Hashable:
        def others(p: Arrays) -> Any:
            return self.steady_state.unchecked_parts(p), trend_slopes(self.filtering, self.variables, p)

        with jax.enable_x64(True), jax.disable_jit(False):
            return constants_of(self.equations.trace()), constants_of(jax.make_jaxpr(others)(abstract(self.parameters)))

    def require_unchanged(self) -> None:
        """Each compilation runs the user's functions again, and would mix old values with new ones."""
        if self._outside_values() != self._constants:
            raise ModelError(
                "The model's functions read a Python value that has changed since the model was declared, as a "
                "loop's variable does. Make it a parameter and use `set`, bind it with `functools.partial`, or "
                "declare the model again."
            )

    def checked(self, key: str, value: Any) -> Any:
        """A parameter's value in its shape, as a copy that cannot be written to."""
        array = self.parameters.conform(key, value)
        if isinstance(array, np.ndarray):
            if not np.isfinite(array).all() and key not in self.derived:
                raise ModelError(f"The parameter '{key}' must be a finite number, not {value!r}.")
            array.flags.writeable = False
        return array

    def _call_derived(self, parameters: Arrays) -> Mapping[str, Any]:
        slack = dict.fromkeys(map(switch_of, self.regimes), 0.0)
        if self._derived is None:
            return slack
        with blame(self._derived):
            values = self._derived(Namespace("parameter", parameters))
        if not isinstance(values, Mapping):
            raise ModelError(f"`derived` must return a dict of values by name, not {type(values).__name__}.")
        return {**values, **slack}

    def _declare_derived(self, given: Mapping[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        self._given = Layout("parameter", given, self.coords)
        names: list[str] = []
        jax.eval_shape(lambda values: names.extend(self._call_derived(values)), abstract(self._given))
        return declare(names, self.coords)

    def _derive(self, parameters: Arrays) -> dict[str, jax.Array]:
        values = self._call_derived({name: parameters[name] for name in self._given.dims}).values()
        pairs = zip(self.derived, values, strict=True)
        return {name: jnp.asarray(self.parameters.conform(name, value)) for name, value in pairs}

    def _correlate(self, pair: tuple[str, str]) -> tuple[str, tuple[str, ...]]:
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise ModelError(f"A correlation is given for a pair of shocks, such as ('eA', 'eD'), not {pair!r}.")
        name, layout = "_".join(["corr", *map(str, pair)]), self.shocks
        if all(key in (*self.variables.dims, *self.variables.flat, *self.variables.labelled) for key in pair):
            layout = self.variables
            self._of_errors.add(name)
        positions = [layout.select(key).positions for key in pair]
        dims = {layout.dims.get(key, ()) for key in pair} - {()}
        if len(dims) > 1:
            raise ModelError(f"The shocks {pair} have different dimensions. Correlate their elements by name.")
        if layout is self.variables and not all(np.isin(part, self.noisy).all() for part in positions):
            raise ModelError(f"A correlation of {pair} is that of their measurement errors. Give each of them one.")
        self.correlations[name] = tuple(np.broadcast_arrays(*positions))
        return name, next(iter(dims), ())

    def _check_no_overlap(self) -> None:
        pairs = [
            frozenset((self.variables if name in self._of_errors else self.shocks).labelled[i] for i in pair)
            for name, (first, second) in self.correlations.items()
            for pair in zip(first.flat, second.flat, strict=True)
        ]
        for pair, count in Counter(pairs).items():
            if count > 1 or len(pair) < 2:
                raise ModelError(f"The correlation of {' and '.join(sorted(pair))} is given twice, or with itself.")
        for i, count in Counter(self.noisy).items():
            if count > 1:
                raise ModelError(f"{self.variables.labelled[i]} has two measurement errors.")

    @property
    def noisy(self) -> tuple[int, ...]:
        """The positions of the variables that have a measurement error."""
        return tuple(int(i) for positions in self.measurement_errors.values() for i in np.ravel(positions))

    def _correlation_factor(self, parameters: Arrays, names: list[str], size: int, kept: Any) -> jax.Array:
        correlation = jnp.eye(size)
        for name in names:
            first, second = self.correlations[name]
            correlation = correlation.at[first, second].set(parameters[name]).at[second, first].set(parameters[name])
        return jnp.linalg.cholesky(correlation[np.ix_(kept, kept)]) if names else jnp.eye(len(kept))

    def shock_sd(self, parameters: Arrays) -> jax.Array:
        return self.shocks.pack({name: parameters[f"sd_{name}"] for name in self.shocks.dims})

    def shock_correlation(self, parameters: Arrays) -> jax.Array:
        """The lower triangular L with L L' = Corr(e)."""
        names, size = [name for name in self.correlations if name not in self._of_errors], self.shocks.size
        return self._correlation_factor(parameters, names, size, np.arange(size))

    def shock_factor(self, parameters: Arrays) -> jax.Array:
        """The lower triangular L with L L' = Cov(e), in the order of declaration. NaN if there is none."""
        return self.shock_sd(parameters)[:, None] * self.shock_correlation(parameters)

    def measurement_factor(self, parameters: Arrays, variables: Sequence[int]) -> jax.Array:
        """The same for the measurement errors of the variables at these positions."""
        kept = np.array(variables, int)
        factor = self._correlation_factor(parameters, sorted(self._of_errors), self.variables.size, kept)
        return self.measurement_sd(parameters)[kept, None] * factor

    def measurement_sd(self, parameters: Arrays) -> jax.Array:
        """The standard deviation of each variable's measurement error; zero for most."""
        sd = jnp.zeros(self.variables.size)
        for name, positions in self.measurement_errors.items():
            sd = sd.at[positions].set(parameters[name])
        return sd


def _labels(dim: str, labels: Sequence[Any]) -> tuple[str, ...]:
    if dim in RESERVED_DIMENSIONS:
        raise ModelError(f"Results already have a dimension '{dim}'. Choose another name.")
    require_names(len(labels) if isinstance(labels, Sized) else 0, f"labels of '{dim}'")
    names = tuple(map(str, labels)) if isinstance(labels, Iterable) and not isinstance(labels, str) else ()
    if not names or len(set(names)) < len(names):
        raise ModelError(f"The dimension '{dim}' needs a list of distinct labels, not {labels!r}.")
    return names
