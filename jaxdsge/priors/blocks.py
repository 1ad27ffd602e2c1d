"""The parts of a joint prior, each over a vector of parameters."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.special import erf, erfinv, ndtr, ndtri
from numpyro.distributions import constraints

from jaxdsge.errors import ModelError
from jaxdsge.priors.families import Normal, Prior
from jaxdsge.priors.spec import family_of


class Block:
    """Parameters whose prior depends on no others."""

    form: Any  # what a compiled program depends on
    numbers: Any = ()  # the rest, which is an argument of that program

    def with_numbers(self, numbers: Any) -> Self:
        block = copy.copy(self)
        block.numbers = numbers
        return block

    def support(self) -> Any:
        raise NotImplementedError

    def transform(self) -> Any:
        """From unconstrained space."""
        return dist.biject_to(self.support())


class Family(Block):
    """Priors of one family and one kind of bounds, as one vector: a few operations to compile, not a few each."""

    def __init__(self, priors: Sequence[Prior]) -> None:
        self.priors, self.shape = priors, (len(priors),)
        self.numbers = {
            "arguments": np.transpose([prior._arguments() for prior in priors]),
            "bounds": np.transpose([prior._bounds() for prior in priors]),
            "log_mass": np.sum([math.log(prior._mass()) for prior in priors if prior.renormalise]),
        }
        self.bounded = tuple(np.isfinite(priors[0]._bounds()).tolist())
        self.form = type(self), family_of(priors[0]) or id(priors[0]), self.bounded

    def support(self) -> Any:
        lower, upper = map(jnp.asarray, self.numbers["bounds"])
        if self.bounded[0]:
            return constraints.interval(lower, upper) if self.bounded[1] else constraints.greater_than(lower)
        return constraints.less_than(upper) if self.bounded[1] else constraints.real

    def log_density(self, values: jax.Array) -> jax.Array:
        distribution = self.priors[0]._distribution(*map(jnp.asarray, self.numbers["arguments"]))
        return distribution.log_prob(values).sum() - self.numbers["log_mass"]

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.column_stack([prior._quantile(rng.uniform(size=count)) for prior in self.priors])


class HalfNormals(Family):
    """Half-normal spreads, which the data often leave near their prior.

    The logarithm of one has a long tail on the left, where chains linger, and a wall on the right, where they diverge.
    """

    @staticmethod
    def takes(prior: Any) -> bool:
        return isinstance(prior, Normal) and prior.lower == prior.mean == 0 and prior.upper == math.inf

    def transform(self) -> Any:
        return _HalfNormalQuantile(jnp.asarray(self.numbers["arguments"][1] * self.numbers["arguments"][3]))


class _HalfNormalQuantile(dist.transforms.Transform):
    """x = sd Φ⁻¹((1 + Φ(u)) / 2), which is half-normal if u is standard normal. Each tail has the form exact in it."""

    def __init__(self, sd: jax.Array) -> None:
        self.sd = sd

    def __call__(self, u: Any) -> Any:
        below = u < 0
        tail = ndtr(jnp.where(below, u, -u))
        return self.sd * jnp.where(below, math.sqrt(2) * erfinv(tail), -ndtri(tail / 2))

    def _inverse(self, x: Any) -> Any:
        return jnp.where(x < self.sd, ndtri(erf(x / self.sd / math.sqrt(2))), -ndtri(2 * ndtr(-x / self.sd)))

    def log_abs_det_jacobian(self, u: Any, x: Any, intermediates: Any = None) -> Any:
        return jnp.log(self.sd / 2) + ((x / self.sd) ** 2 - u**2) / 2

    def tree_flatten(self) -> Any:
        return (self.sd,), (("sd",), {})


class Given(Block):
    """A numpyro distribution."""

    def __init__(self, key: str, distribution: dist.Distribution, shape: tuple[int, ...]) -> None:
        if distribution.shape() not in ((), shape):
            raise ModelError(f"The prior of '{key}' has shape {distribution.shape()}, but the parameter {shape}.")
        if distribution.support is None or distribution.support.is_discrete:
            raise ModelError(f"The prior of '{key}' must be continuous: NUTS follows gradients.")
        self.key, self.shape, self.form = key, shape, (distribution, shape)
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


class Pool:
    """θ_i = T(T⁻¹(centre) + x_i'slopes + spread z_i), with z standard normal, for the traits x.

    Its methods read all estimated `values`. As a centre or a spread, an int is a slot among those; a float, a value.
    """

    def __init__(
        self,
        slots: np.ndarray,
        centre: int | float,
        centre_prior: Prior,
        spread: int | float,
        traits: Mapping[int, np.ndarray],  # by the slot of each one's slope
    ) -> None:
        self.slots, self.centre, self.spread, self.slopes = slots, centre, spread, np.array(list(traits), int)
        self.scale = Family([centre_prior])
        estimated = (own if isinstance(own, int) else None for own in (centre, spread))
        self.form = tuple(slots), *estimated, self.scale.form, tuple(traits)
        by_slope = np.reshape(list(traits.values()), (len(traits), len(slots)))
        self.numbers = self.scale.numbers, float(centre), float(spread), by_slope

    def with_numbers(self, numbers: Any) -> Self:
        pool = copy.copy(self)
        pool.scale, pool.numbers = self.scale.with_numbers(numbers[0]), numbers
        return pool

    def _parts(self, values: jax.Array) -> tuple[Any, jax.Array, jax.Array]:
        transform = self.scale.transform()
        centre, spread = (
            values[own] if isinstance(own, int) else jnp.asarray(number)
            for own, number in zip((self.centre, self.spread), self.numbers[1:3], strict=True)
        )
        centre = transform.inv(centre[None])
        return transform, centre + values[self.slopes] @ self.numbers[3] if len(self.slopes) else centre, spread

    def constrain(self, z: jax.Array, values: jax.Array) -> jax.Array:
        transform, centre, spread = self._parts(values)
        return values.at[self.slots].set(transform(centre + spread * z))

    def unconstrain(self, values: jax.Array) -> jax.Array:
        transform, centre, spread = self._parts(values)
        gap = transform.inv(values[self.slots]) - centre
        # A spread's mode may be zero to twenty digits, and would blow a rounding error up into a distance.
        rounding = jnp.where(abs(gap) < 4e-15 * (1 + abs(centre)), gap, 0)
        return (gap - jax.lax.stop_gradient(rounding)) / spread

    def log_jacobian(self, values: jax.Array) -> jax.Array:
        """log |dθ/dz|."""
        transform, _, spread = self._parts(values)
        own = values[self.slots]
        return (transform.log_abs_det_jacobian(transform.inv(own), own) + jnp.log(spread)).sum()

    def log_density(self, values: jax.Array, z: jax.Array) -> jax.Array:
        return dist.Normal(validate_args=False).log_prob(z).sum() - self.log_jacobian(values)
