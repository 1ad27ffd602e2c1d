"""The priors of all estimated parameters as one density, with its map from unconstrained space."""

import copy
import functools
import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from jaxdsge.errors import ModelError
from jaxdsge.model.equations import Arrays
from jaxdsge.model.structure import Structure
from jaxdsge.priors.blocks import Family, Given, HalfNormals, Pool
from jaxdsge.priors.families import Normal, Prior
from jaxdsge.priors.pooled import Pooled, trait_values
from jaxdsge.priors.spec import family_of
from jaxdsge.runtime.interpreter import interpret_first

_CHUNK = 400
_LINE = Normal(0, 1)  # its support is that of a pool whose centre is a number


class JointPrior:
    """Over the vector of estimated parameters, in the order of the priors."""

    def __init__(self, structure: Structure, priors: Mapping[str, Any]) -> None:
        self.layout = layout = structure.parameters
        owners = _owners(structure, priors)
        self.positions = list(owners)
        self.flat = [layout.flat[i] for i in owners]
        self.labelled = [layout.labelled[i] for i in owners]
        self.priors = [priors[key] for key in owners.values()]

        pools = [prior for prior in self.priors if isinstance(prior, Pooled)]
        spreads = layout.positions([pool.spread for pool in pools if isinstance(pool.spread, str)])
        groups: dict[Any, list[int]] = {}
        for slot, (key, prior) in enumerate(zip(owners.values(), self.priors, strict=True)):
            family = HalfNormals if self.positions[slot] in spreads and HalfNormals.takes(prior) else Family
            kind = (
                (family, family_of(prior) or id(prior), *np.isfinite(prior._bounds()))
                if isinstance(prior, Prior)
                else key
            )
            groups.setdefault(kind, []).append(slot)
        self._blocks: list[tuple[np.ndarray, Family | Given]] = []
        self._pools: list[Pool] = []
        for kind, slots in groups.items():
            if isinstance(self.priors[slots[0]], Pooled):
                self._pools.append(self._pool(kind, slots))
            elif isinstance(kind, str):
                shape = np.shape(layout.select(kind).positions)
                given = Given(kind, priors[kind], shape if math.prod(shape) == len(slots) else (len(slots),))
                self._blocks.append((np.array(slots), given))
            else:
                self._blocks.append((np.array(slots), kind[0]([self.priors[slot] for slot in slots])))
        pooled = [slot for pool in self._pools for slot in pool.slots]
        self.spreads = {pool.spread for pool in self._pools if isinstance(pool.spread, int)}  # by slot
        self.hyperparameters = self.spreads | {pool.centre for pool in self._pools if isinstance(pool.centre, int)}
        self._order = np.argsort([*(slot for slots, _ in self._blocks for slot in slots), *pooled])
        # The name behind each unconstrained coordinate. Shares that sum to one have a coordinate fewer than names.
        self.coordinates = [
            self.labelled[slot]
            for slots, block in self._blocks
            for slot in slots[: math.prod(block.transform().inverse_shape(block.shape))]
        ] + [self.labelled[slot] for slot in pooled]
        self.dimension, self._pooled = len(self.coordinates), len(pooled)
        # A compiled program depends on the form, and takes the numbers as an argument.
        blocks = [(tuple(slots), block.form) for slots, block in self._blocks]
        self.form = tuple(self.positions), *blocks, *(pool.form for pool in self._pools)
        self.numbers = [block.numbers for _, block in self._blocks], [pool.numbers for pool in self._pools]

    def with_numbers(self, numbers: Any) -> "JointPrior":
        """With the density and the map of any prior of the same `form`, for use in a traced program."""
        prior = copy.copy(self)
        prior._blocks = [(at, block.with_numbers(n)) for (at, block), n in zip(self._blocks, numbers[0], strict=True)]
        prior._pools = [pool.with_numbers(own) for pool, own in zip(self._pools, numbers[1], strict=True)]
        return prior

    def _pool(self, key: str, slots: list[int]) -> Pool:
        def slot_of(name: str) -> int:
            position, *more = self.layout.positions([name])
            if (
                more
                or position not in self.positions
                or not isinstance(self.priors[self.positions.index(position)], Prior)
            ):
                raise ModelError(f"'{key}' is pooled by '{name}', which must be one number with a prior of its own.")
            return self.positions.index(position)

        pooled = self.priors[slots[0]]
        centre, spread = (
            slot_of(own) if isinstance(own, str) else float(own) for own in (pooled.centre, pooled.spread)
        )
        if isinstance(spread, int) and self.priors[spread]._bounds()[0] < 0:
            raise ModelError(f"The prior of the spread '{pooled.spread}' allows negative values. Give it lower=0.")
        elements = self.layout.positions([key])
        dims = self.layout.dims[self.layout.elements[elements[0]].name]
        labels = self.layout.coords[dims[0]] if len(dims) == 1 and len(elements) > 1 else ()
        kept = [elements.index(self.positions[slot]) for slot in slots]
        traits = {slot_of(slope): own[kept] for slope, own in trait_values(pooled, key, labels).items()}
        return Pool(np.array(slots), centre, self.priors[centre] if isinstance(centre, int) else _LINE, spread, traits)

    def hierarchy(self) -> tuple[list[int], list[int], np.ndarray]:
        """By estimated spread: its slot, its coordinate, and ones at the coordinates of the elements that it pools."""
        slots = sorted(self.spreads)
        spreads = [pool.spread if isinstance(pool.spread, int) else -1 for pool in self._pools for _ in pool.slots]
        members = np.array(slots)[:, None] == np.array([-1] * (self.dimension - self._pooled) + spreads)
        return slots, [self.coordinates.index(self.labelled[slot]) for slot in slots], members.astype(float)

    def read(self, parameters: Arrays) -> jax.Array:
        """The estimated parameters among all."""
        return self.layout.pack(parameters)[np.array(self.positions, int)]

    def among(self, parameters: Arrays) -> np.ndarray:
        """`read`, on the host."""
        return np.concatenate([np.ravel(parameters[name]) for name in self.layout.dims])[self.positions]

    def placed(self, values: Any, parameters: Arrays) -> dict[str, np.ndarray]:
        """`write`, on the host."""
        vector = np.concatenate([np.ravel(parameters[name]) for name in self.layout.dims])
        vector[self.positions] = values
        return self.layout.unpack(vector)

    def bounds(self) -> np.ndarray:
        """Each parameter's lower bound, then its upper. Infinite for a pooled one, which never reaches its own."""
        bounds = np.repeat([[-np.inf], [np.inf]], len(self.positions), axis=1)
        for slots, block in self._blocks:
            for row, name in zip(bounds, ("lower_bound", "upper_bound"), strict=True):
                row[slots] = np.ravel(getattr(block.support(), name, row[slots]))
        return bounds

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

    def log_density(self, values: jax.Array, point: jax.Array | None = None) -> jax.Array:
        """Minus infinity outside the support. The values' own `point` keeps digits that a tiny spread loses."""
        total, start = jnp.zeros(()), self.dimension - self._pooled
        for pool in self._pools:
            z = pool.unconstrain(values) if point is None else point[start : start + len(pool.slots)]
            total, start = total + pool.log_density(values, z), start + len(pool.slots)
        for slots, block in self._blocks:
            own = values[slots].reshape(block.shape)
            total += jnp.where(jnp.all(block.support()(own)), block.log_density(own), -jnp.inf)
        return jnp.where(jnp.isnan(total), -jnp.inf, total)

    def constrain(self, point: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The parameters at an unconstrained point, and the log of the map's Jacobian determinant."""
        parts, log_jacobian, start = [], jnp.zeros(()), 0
        for _, block in self._blocks:
            transform = block.transform()
            shape = transform.inverse_shape(block.shape)
            free = point[start : start + math.prod(shape)].reshape(shape)
            parts.append(transform(free))
            log_jacobian += transform.log_abs_det_jacobian(free, parts[-1]).sum()
            start += free.size
        values = self._with_pools(jnp.concatenate([part.ravel() for part in parts]), point[start:])
        return values, log_jacobian + self.pooling_jacobian(values)

    def _with_pools(self, independent: jax.Array, z: jax.Array) -> jax.Array:
        values = jnp.concatenate([independent, z])[self._order]
        for pool in self._pools:
            values = pool.constrain(values[pool.slots], values)
        return values

    def pooling_jacobian(self, values: jax.Array) -> jax.Array:
        """The pooled parameters' part of the log Jacobian. Without it their density has no maximum."""
        return sum((pool.log_jacobian(values) for pool in self._pools), jnp.zeros(()))

    def unconstrain(self, values: jax.Array) -> jax.Array:
        return jnp.concatenate(
            [block.transform().inv(values[slots].reshape(block.shape)).ravel() for slots, block in self._blocks]
            + [pool.unconstrain(values) for pool in self._pools]
        )

    def points(self, values: np.ndarray) -> np.ndarray:
        """`unconstrain` along the last axis, in chunks of one size so that it is traced once."""
        flat = values.reshape(-1, values.shape[-1])
        chunks = np.resize(flat, (math.ceil(len(flat) / _CHUNK), _CHUNK, flat.shape[1]))
        points = np.vstack([_on_host(_unconstrain_rows, self, chunk) for chunk in chunks])[: len(flat)]
        return points.reshape(*values.shape[:-1], -1)

    def values(self, point: Any) -> np.ndarray:
        """The parameters at an unconstrained point, on the host."""
        return _on_host(_constrain, self, point)[0]

    def derivatives(self, point: np.ndarray) -> tuple[np.ndarray, float]:
        """dθ/du there, and the log of its determinant less the `pooling_jacobian`."""
        return _on_host(_derivatives, self, point)

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        independent = np.hstack([block.sample(rng, count) for _, block in self._blocks])
        if not self._pools:
            return independent[:, self._order]
        return _on_host(_rows_with_pools, self, independent, rng.normal(size=(count, self._pooled)))


def _on_host(jitted: Any, prior: JointPrior, *arrays: Any) -> Any:
    return jax.device_get(interpret_first(jitted, prior, *arrays, static=[0], always=True))


_constrain = jax.jit(JointPrior.constrain, static_argnums=0)


@functools.partial(jax.jit, static_argnums=0)
def _derivatives(prior: JointPrior, point: jax.Array) -> tuple[jax.Array, jax.Array]:
    values, log_jacobian = prior.constrain(point)
    return jax.jacfwd(prior.constrain, has_aux=True)(point)[0], log_jacobian - prior.pooling_jacobian(values)


@functools.partial(jax.jit, static_argnums=0)
def _unconstrain_rows(prior: JointPrior, values: jax.Array) -> jax.Array:
    return jax.vmap(prior.unconstrain)(values)


@functools.partial(jax.jit, static_argnums=0)
def _rows_with_pools(prior: JointPrior, independent: jax.Array, z: jax.Array) -> jax.Array:
    return jax.vmap(prior._with_pools)(independent, z)


def _owners(structure: Structure, priors: Mapping[str, Any]) -> dict[int, str]:
    """The key of each estimated element's prior. `theta_SP` overrides `theta`, and None leaves it fixed."""
    layout, owners = structure.parameters, {}
    for key, prior in priors.items():
        if not (prior is None or isinstance(prior, Prior | Pooled | dist.Distribution)):
            raise ModelError(
                f"The prior of '{key}' must be one such as Beta(0.5, 0.2), or a numpyro distribution, not {prior!r}."
            )
        name, at, _ = layout.select(key)
        if prior is not None and name in structure.derived:
            raise ModelError(f"'{name}' has a prior, but is derived from other parameters. Estimate those instead.")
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
    # Two of a user's subclass are equal if their moments are, whatever other attributes their densities read.
    own = tuple(id(prior) for prior in priors.values() if isinstance(prior, Prior) and not family_of(prior))
    return _cached(structure, tuple(priors.items()), own)


@functools.lru_cache(maxsize=64)
def _cached(structure: Structure, priors: tuple[tuple[str, Any], ...], identities: tuple[int, ...]) -> JointPrior:
    with jax.ensure_compile_time_eval():
        return JointPrior(structure, dict(priors))
