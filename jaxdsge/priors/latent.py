"""A prior that also covers a likelihood's latent coordinates, which are standard normal."""

import copy
import functools
from collections.abc import Mapping
from typing import Any

import numpyro.distributions as dist

from jaxdsge.model.layout import Layout
from jaxdsge.model.structure import Structure
from jaxdsge.priors.joint import JointPrior, joint_prior


@functools.lru_cache(maxsize=16)
def _extended(structure: Structure, name: str, count: int) -> tuple[Structure, dist.Distribution]:
    wider, layout = copy.copy(structure), structure.parameters
    coords = {**layout.coords, name: tuple(f"n{i + 1}" for i in range(count))}
    wider.parameters = Layout("parameter", layout.dims | {name: (name,)}, coords)
    return wider, dist.Normal(0.0, 1.0)


def with_latent(structure: Structure, priors: Mapping[str, Any], name: str, count: int) -> JointPrior:
    """Its values are the parameters', and then `count` more, which are the array `name` among the parameters."""
    if not count:
        return joint_prior(structure, priors)
    wider, normal = _extended(structure, name, count)
    return joint_prior(wider, {**priors, name: normal})
