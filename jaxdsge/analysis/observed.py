"""What the analyses of data share."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxdsge.analysis.labels import Grid, Names, grid
from jaxdsge.analysis.points import Points
from jaxdsge.errors import DataError, DSGEWarning, SolveError
from jaxdsge.likelihood.density import with_verdict
from jaxdsge.likelihood.factory import of_the_filter
from jaxdsge.likelihood.observations import Observations, observe
from jaxdsge.likelihood.protocol import Method
from jaxdsge.model.doors import structure_of
from jaxdsge.solver.status import Status


class Observed(Points):
    _has_data = False  # of its own

    def _observations(self, data: Any) -> Observations:
        if data is None:
            raise DataError("This analysis needs `data`: a DataFrame, or a dict of arrays by name.")
        return observe(self.model, data)

    def _grid(self, variables: Names, data: Observations) -> Grid:
        """By default the observed series, as whole variables where all their elements are observed."""
        layout = structure_of(self.model).variables
        if variables is None:
            names = [layout.elements[i].name for i in data.series]
            whole = all(set(layout.positions([name])) <= set(data.series) for name in names)
            variables = names if whole else [layout.labelled[i] for i in data.series]
        return grid(layout, variables)

    def _sampled(self, sample: bool | None) -> bool:
        return bool(self._sample_coords) if sample is None else bool(sample)

    def _over_data(self, kernel: Callable[..., Any], data: Observations, *settings: Any, **arrays: Any) -> Any:
        """`_map` with the settings `series, ...` and the array `y`. Where the filter fails, it says why."""
        results = self._map(kernel, data.series, *settings, y=data.values, **arrays)
        leaf = jax.tree.leaves(results)[0]
        failed = np.isnan(leaf).all(axis=tuple(range(len(self._sample_coords), leaf.ndim)))
        if failed.any():
            likelihood = of_the_filter(structure_of(self.model), data, Method("qz"))
            point = self._point(int(failed.argmax()))
            status = Status(int(with_verdict(likelihood, point, data.values)[1].status))
            cause = likelihood.explain(point, data.values, status or Status.STOCHASTIC_SINGULARITY)
            if failed.all():
                raise SolveError(cause)
            message = f"The filter fails at {failed.sum()} of {failed.size} draws, which give NaN. {cause}"
            warnings.warn(message, DSGEWarning, stacklevel=3)
        return results
