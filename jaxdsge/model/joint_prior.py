"""The priors of all estimated parameters as one density, with its map from unconstrained space."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpyro.distributions import constraints

from jaxdsge.errors import ModelError
from jaxdsge.model.equations import Arrays
from jaxdsge.model.priors import Prior
from jaxdsge.model.structure import Structure


class _Family:
    """Priors of one family and one kind of bounds, as one vector: a few operations to compile, not a few each."""

    def __init__(self, priors: Sequence[Prior]) -> None:
        self.priors, self.shape = priors, (len(priors),)
        self.arguments = np.transpose([prior._arguments() for prior in priors])
        self.lower, self.upper = np.transpose([prior._bounds() for prior in priors])
        self.log_mass = sum(math.log(prior._mass()) for prior in priors if prior.renormalise)

    def support(self) -> Any:
        lower, upper = jnp.asarray(self.lower), jnp.asarray(self.upper)
        if np.isfinite(self.lower[0]):
            return constraints.interval(lower, upper) if np.isfinite(self.upper[0]) else constraints.greater_than(lower)
        return constraints.less_than(upper) if np.isfinite(self.upper[0]) else constraints.real

    def log_density(self, values: jax.Array) -> jax.Array:
        return self.priors[0]._distribution(*map(jnp.asarray, self.arguments)).log_prob(values).sum() - self.log_mass

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.column_stack([prior._quantile(rng.uniform(size=count)) for prior in self.priors])


class _Given:
    """A numpyro distribution."""

    def __init__(self, key: str, distribution: dist.Distribution, shape: tuple[int, ...]) -> None:
        if distribution.shape() not in ((), shape):
            raise ModelError(f"The prior of '{key}' has shape {distribution.shape()}, but the parameter {shape}.")
        if distribution.support is None or distribution.support.is_discrete:
            raise ModelError(f"The prior of '{key}' must be continuous: NUTS follows gradients.")
        self.key, self.shape = key, shape
        self.leaves, self.tree = jax.tree.flatten(jax.device_get(distribution))

    def _distribution(self) -> dist.Distribution:
        """Rebuilt from host arrays, so that it takes the precision of the program that uses it."""
        distribution = jax.tree.unflatten(self.tree, [jnp.asarray(leaf) for leaf in self.leaves])
        distribution._validate_args = False
        return distribution

    def support(self) -> Any:
        return self._distribution().support

    def log_density(self, values: jax.Array) -> jax.Array:
        return self._distribution().log_prob(values).sum()

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        distribution, key = self._distribution(), jax.random.key(rng.integers(2**31))
        try:
            draws = distribution.sample(key, (count,) if distribution.shape() else (count, *self.shape))
        except NotImplementedError:
            raise ModelError(f"The prior of '{self.key}' cannot be sampled. Use a proper prior.") from None
        return np.reshape(draws, (count, -1))


class JointPrior:
    """Over the vector of estimated parameters, in the order of the priors."""

    def __init__(self, structure: Structure, priors: Mapping[str, Any]) -> None:
        self.layout = layout = structure.parameters
        owners = _owners(structure, priors)
        self.positions = list(owners)
        self.flat = [layout.flat[i] for i in owners]
        self.labelled = [layout.labelled[i] for i in owners]
        self.priors = [priors[key] for key in owners.values()]

        groups: dict[Any, list[int]] = {}
        for slot, (key, prior) in enumerate(zip(owners.values(), self.priors, strict=True)):
            kind = (type(prior), *np.isfinite(prior._bounds())) if isinstance(prior, Prior) else key
            groups.setdefault(kind, []).append(slot)
        self._blocks: list[tuple[np.ndarray, _Family | _Given]] = []
        for kind, slots in groups.items():
            if isinstance(kind, str):
                shape = np.shape(layout.select(kind).positions)
                given = _Given(kind, priors[kind], shape if math.prod(shape) == len(slots) else (len(slots),))
                self._blocks.append((np.array(slots), given))
            else:
                self._blocks.append((np.array(slots), _Family([self.priors[slot] for slot in slots])))
        self._order = np.argsort([slot for slots in groups.values() for slot in slots])
        # The name behind each unconstrained coordinate. Shares that sum to one have a coordinate fewer than names.
        self.coordinates = [
            self.labelled[slot]
            for slots, block in self._blocks
            for slot in slots[: math.prod(dist.biject_to(block.support()).inverse_shape(block.shape))]
        ]
        self.dimension = len(self.coordinates)

    def read(self, parameters: Arrays) -> jax.Array:
        """The estimated parameters among all."""
        return self.layout.pack(parameters)[np.array(self.positions, int)]

    def write(self, values: jax.Array, parameters: Arrays) -> dict[str, jax.Array]:
        """All parameters, with the estimated ones at `values`. The others stay out of any derivative."""
        slots = {position: slot for slot, position in enumerate(self.positions)}
        written = dict(parameters)
        for name in dict.fromkeys(self.layout.elements[i].name for i in self.positions):
            own = [slots.get(i, -1) for i in self.layout.positions([name])]
            if own[0] >= 0 and own == list(range(own[0], own[0] + len(own))):
                written[name] = values[own[0] : own[0] + len(own)].reshape(self.layout.shapes[name])
            else:
                index = np.reshape(own, self.layout.shapes[name])
                written[name] = jnp.where(index >= 0, values[index], parameters[name])
        return written

    def log_density(self, values: jax.Array) -> jax.Array:
        """Minus infinity outside the support."""
        total = jnp.zeros(())
        for slots, block in self._blocks:
            own = values[slots].reshape(block.shape)
            total += jnp.where(jnp.all(block.support()(own)), block.log_density(own), -jnp.inf)
        return jnp.where(jnp.isnan(total), -jnp.inf, total)

    def constrain(self, point: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The parameters at an unconstrained point, and the log of the map's Jacobian determinant."""
        parts, log_jacobian, start = [], jnp.zeros(()), 0
        for _, block in self._blocks:
            transform = dist.biject_to(block.support())
            shape = transform.inverse_shape(block.shape)
            free = point[start : start + math.prod(shape)].reshape(shape)
            parts.append(transform(free))
            log_jacobian += transform.log_abs_det_jacobian(free, parts[-1]).sum()
            start += free.size
        return jnp.concatenate([part.ravel() for part in parts])[self._order], log_jacobian

    def unconstrain(self, values: jax.Array) -> jax.Array:
        return jnp.concatenate(
            [
                dist.biject_to(block.support()).inv(values[slots].reshape(block.shape)).ravel()
                for slots, block in self._blocks
            ]
        )

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.hstack([block.sample(rng, count) for _, block in self._blocks])[:, self._order]


def _owners(structure: Structure, priors: Mapping[str, Any]) -> dict[int, str]:
    """The key of each estimated element's prior. `theta_SP` overrides `theta`, and None leaves it fixed."""
    layout, owners = structure.parameters, {}
    for key, prior in priors.items():
        if not (prior is None or isinstance(prior, Prior | dist.Distribution)):
            raise ModelError(
                f"The prior of '{key}' must be one such as Beta(0.5, 0.2), or a numpyro distribution, not {prior!r}."
            )
        name, at, _ = layout.select(key)
        if prior is not None and name in structure.steady_state.calibrated:
            raise ModelError(f"'{name}' has a prior, but the steady state sets it. Estimate its target instead.")
        for position in layout.positions([key]):
            if at or position not in owners:
                owners[position] = key
    return {position: key for position, key in owners.items() if priors[key] is not None}


def joint_prior(structure: Structure, priors: Mapping[str, Any]) -> JointPrior:
    """The same object for the same priors, so that programs compiled for them are found again."""
    if not isinstance(priors, Mapping):
        raise ModelError("`priors` must be a dict of priors by parameter.")
    _owners(structure, priors)
    return _cached(structure, tuple(priors.items()))


@functools.lru_cache(maxsize=64)
def _cached(structure: Structure, priors: tuple[tuple[str, Any], ...]) -> JointPrior:
    with jax.ensure_compile_time_eval():
        return JointPrior(structure, dict(priors))
