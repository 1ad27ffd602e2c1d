"""A model at many parameter points."""

import copy
import functools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import jax
import numpy as np
import xarray as xr

from jaxdsge.analysis.analyses import Analyses
from jaxdsge.analysis.orders import require_order
from jaxdsge.analysis.programs import AnalysisProgram, Lanes, at_each_point, checked, solving
from jaxdsge.errors import DSGEWarning, whole_number
from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.model.model import Model
from jaxdsge.runtime.devices import Hardware, host
from jaxdsge.runtime.host import cores, workers
from jaxdsge.runtime.memory import batch_size, peak_floats, require_memory
from jaxdsge.solver.callback import calls_numpy
from jaxdsge.solver.higher import check_order
from jaxdsge.solver.linearise import plan
from jaxdsge.solver.rule import Rule

_BATCH = 50  # draws in one call, at most: this bounds the memory, and one program serves any number of draws
_ACCELERATOR_BATCH = 256
_BATCH_FLOATS, _KEPT_FLOATS = 10**6, 2 * 10**7  # of decision rules: in one call, and kept between analyses

_OfBatch = Callable[[Rule, np.ndarray], Any]


def require_draws(draws: int, parameters: int) -> None:
    """With room for copies of their values, and for their labels."""
    require_memory(draws * (4 * parameters + 16), f"{draws:,} draws", "Ask for fewer.")


class Draws(Analyses):
    """A model at many parameter points. Its analyses carry `chain` and `draw`; a draw that fails gives NaN.

    `sample_prior` and `Solution.repeat` make one, and a `Fit` is one.
    """

    def __init__(self, model: Model, values: xr.Dataset, solver: str) -> None:
        """`values` holds parameters by `chain` and `draw`; the others stay as in `model`."""
        self.model, self._values, self._solver = model, values, solver
        self._order = 1
        self._kept: dict[int, Rule] = {}
        self._solving: Lanes | None = None

    @property
    def parameters(self) -> xr.Dataset:
        """The parameters that vary, by `chain`, `draw` and their own dimensions."""
        return self._values.copy(deep=True)

    @property
    def order(self) -> int:
        """Of the solution at each draw: 1, 2 or 3."""
        return self._order

    def at_order(self, order: int) -> Self:
        """The same draws, each solved to this order."""
        other = copy.copy(self)
        other._order, other._kept, other._solving = check_order(structure_of(self.model), order), {}, None
        return other

    def thin(self, draws: int) -> Self:
        """At most `draws` in each chain, evenly spaced, for a quicker analysis."""
        step = math.ceil(self._values.sizes["draw"] / whole_number("draws", draws, 1))
        thinned = copy.copy(self)
        thinned._values, thinned._kept, thinned._solving = self._values.isel(draw=slice(None, None, step)), {}, None
        return thinned

    @property
    def _sample_coords(self) -> Mapping[str, Sequence[Any]]:
        return {dim: self._values[dim].to_numpy().tolist() for dim in ("chain", "draw")}

    @property
    def _count(self) -> int:
        return self._values.sizes["chain"] * self._values.sizes["draw"]

    def _points(self, indices: np.ndarray) -> dict[str, np.ndarray]:
        """All parameters at the draws with these flat indices."""
        layout, at = structure_of(self.model).parameters, np.divmod(indices, self._values.sizes["draw"])
        require_draws(len(indices), layout.size)
        points = {name: np.repeat(np.asarray(v)[None], len(indices), 0) for name, v in values_of(self.model).items()}
        for key, array in self._values.items():
            name, element, _ = layout.select(str(key))
            np.moveaxis(points[name], 0, -1)[element] = np.moveaxis(array.to_numpy()[at], 0, -1)
        return points

    def _point(self, index: int) -> dict[str, Any]:
        return {name: values[0] for name, values in self._points(np.array([index])).items()}

    def _hardware(self) -> Hardware:
        """Where the analyses run."""
        return host()

    def _lanes(self, trace: Callable[[], Any]) -> Lanes:
        """For a program with this `trace` at one point. One that calls LAPACK for each point stays on the host."""
        hardware = self._hardware()
        if not hardware.accelerated or calls_numpy(jaxpr := trace()):
            return Lanes()
        return Lanes(batch_size(peak_floats(jaxpr), _ACCELERATOR_BATCH, hardware.devices[0]), hardware.devices[0])

    def _solver_program(self) -> AnalysisProgram:
        program = functools.partial(solving, structure_of(self.model), self._solver, self._order)
        if self._solving is None:
            self._solving = self._lanes(lambda: program(Lanes()).jaxpr(self._points(np.arange(1))))
        return program(self._solving)

    def _rules(self, indices: np.ndarray) -> Rule:
        return self._solver_program()(self._points(indices))

    def _blank_rules(self, indices: np.ndarray) -> Rule:
        """Anything in the shape of `_rules`, with no wait for them."""
        return self._solver_program().blank(self._points(indices))

    def _batches(self, prepare: Callable[[Rule, np.ndarray], _OfBatch]) -> Any:
        """A function of each batch's rules and flat indices, joined by chain and draw.

        `prepare` makes it from their shapes, so that it can compile while the solver does.
        """
        structure, shape = structure_of(self.model), (self._values.sizes["chain"], self._values.sizes["draw"])
        count, layout = self._count, plan(structure.equations)
        floats = len(layout.variables) * (len(layout.indices.states) + structure.shocks.size) ** self._order
        accelerated = self._hardware().accelerated
        most, room = (_ACCELERATOR_BATCH, _KEPT_FLOATS * 10) if accelerated else (_BATCH, _BATCH_FLOATS)
        batch = int(np.clip(room // max(floats, 1), 1, most))

        def indices(first: int) -> np.ndarray:
            return np.minimum(np.arange(first, first + batch), count - 1)

        def solved(first: int) -> Rule:
            rules = self._kept[first] if first in self._kept else self._rules(indices(first))
            if count * floats <= _KEPT_FLOATS:
                self._kept[first] = rules
            return rules

        def arguments(rules: Rule, first: int) -> Any:
            """A kernel can cost far more than a solution, so none runs on padding alone."""
            both = rules, indices(first)
            return jax.tree.map(lambda leaf: np.asarray(leaf)[:count], both) if count < batch else both

        def run(rules: Rule, first: int) -> Any:
            return jax.device_get(function(*arguments(rules, first)))

        def store(first: int, part: Any) -> None:
            for whole, leaf in zip(jax.tree.leaves(results), jax.tree.leaves(part), strict=True):
                whole[first : first + batch] = leaf[: count - first]

        with workers() as pool:
            blank = self._kept[0] if 0 in self._kept else self._blank_rules(indices(0))
            opening = pool.submit(solved, 0)
            function = prepare(*arguments(blank, 0))
            part = run(opening.result(), 0)
            results = jax.tree.map(lambda leaf: np.empty((count, *leaf.shape[1:]), leaf.dtype), part)
            store(0, part)
            each = map if accelerated else pool.map
            list(each(lambda first: store(first, run(solved(first), first)), range(batch, count, batch)))
        return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), results)

    def _solved(self) -> np.ndarray:
        return self._batches(lambda *_: lambda rules, _: rules.verdict.ok)

    def _map(self, kernel: Callable[..., Any], *settings: Any, **arrays: Any) -> Any:
        require_order(kernel, self._order)
        program, arrays = functools.partial(at_each_point, kernel, structure_of(self.model), settings), checked(arrays)

        def prepare(blank: Rule, indices: np.ndarray) -> _OfBatch:
            first = jax.tree.map(lambda leaf: np.asarray(leaf)[:1], (blank, indices))
            chosen = program(self._lanes(lambda: program(Lanes()).jaxpr(*first, arrays)))
            calls = math.ceil(self._count / len(indices))
            chosen.require_memory(blank, indices, arrays, calls=calls, at_once=cores())
            compiled = chosen.compiled(blank, indices, arrays, calls=calls)
            return lambda rules, indices: (compiled(rules, indices, arrays), rules.verdict.ok)

        results, ok = self._batches(prepare)
        if not ok.all():
            message = f"The model has no unique stable solution at {np.sum(~ok)} of {ok.size} draws, which give NaN."
            warnings.warn(message, DSGEWarning, stacklevel=3)
        return results

    def __repr__(self) -> str:
        return f"<Draws of {self.model.name}: {self._values.sizes['chain']} x {self._values.sizes['draw']}>"


class Repeated(Draws):
    """One solved point, many times."""

    def __init__(self, model: Model, rule: Rule, draws: int) -> None:
        require_draws(draws, 0)
        super().__init__(model, xr.Dataset(coords={"chain": [0], "draw": range(draws)}), "qz")
        self._rule, self._order = jax.device_get(rule), rule.order

    def _rules(self, indices: np.ndarray) -> Rule:
        if self._rule.order != self._order:
            return super()._rules(indices)
        return jax.tree.map(lambda leaf: np.repeat(leaf[None], len(indices), 0), self._rule)

    _blank_rules = _rules
