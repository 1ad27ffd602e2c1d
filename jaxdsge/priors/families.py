"""Priors as economists give them: by mean and standard deviation."""

import dataclasses
import functools
import math
import re
from types import SimpleNamespace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from scipy import optimize, special

from jaxdsge.errors import ModelError


def _number(field: str, value: Any) -> float:
    try:
        if not isinstance(value, bool):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ModelError(
        f"A prior's {field} is one number, not {value!r:.80}. For a prior on one element, use its name, such as "
        "'theta_SP'."
    )


@dataclasses.dataclass(frozen=True)
class Prior:
    """A family of densities, chosen by `mean` and `sd`, which describe it before `lower` and `upper` cut it.

    A cut density is scaled to integrate to one, unless `renormalise` is false, which is Dynare's convention.
    The posterior is the same either way; the log prior and the marginal likelihood are not.
    `shift` and `scale` move the family's support, as to (shift, shift + scale) for a beta prior; `mean` and
    `sd` are still those of the parameter.
    """

    mean: float
    sd: float
    _: dataclasses.KW_ONLY
    lower: float = -math.inf
    upper: float = math.inf
    renormalise: bool = True
    shift: float = 0.0
    scale: float = 1.0

    _support: ClassVar[tuple[float, float]] = (0.0, math.inf)
    _allows_infinite_sd: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        """A subclass with a density of its own must not keep its parent's draws, or its mass between bounds."""
        if idle := [name for name in vars(cls) if re.fullmatch(r"(log_?)?(prob|pdf|density)|sample", name)]:
            raise ModelError(
                f"{cls.__name__}.{idle[0]} would never be called: a prior takes its density from `_standard`. For a "
                "density of your own, subclass numpyro.distributions.Distribution, and give that as the prior."
            )
        nearest: set[str] = set()  # what is defined by the class that gives the density, or after it
        for kind in cls.__mro__:
            nearest |= set(vars(kind))
            if nearest & {"_standard", "_distribution"}:
                break
        for name in {"_standard_cdf", "_standard_quantile"} - nearest:
            setattr(cls, name, getattr(Prior, name))

    def __post_init__(self) -> None:
        for field in ("mean", "sd", "lower", "upper", "shift", "scale"):
            object.__setattr__(self, field, _number(field, getattr(self, field)))
        if not isinstance(self.renormalise, bool | np.bool_):
            raise ModelError(f"A prior's `renormalise` is true or false, not {self.renormalise!r:.80}.")
        if not (math.isfinite(self.shift) and 0 < self.scale < math.inf):
            raise ModelError(f"{self}: the shift must be finite, and the scale positive.")
        low, high = (self.shift + self.scale * end for end in self._support)
        if not low < self.mean < high:
            raise ModelError(f"{self}: the mean must lie between {low:g} and {high:g}.")
        if not (self.sd > 0 and (math.isfinite(self.sd) or self._allows_infinite_sd)):
            raise ModelError(f"{self}: the standard deviation must be positive and finite.")
        try:
            usable = all(math.isfinite(shape) and shape > self._support[0] for shape in self._shapes())
        except (ArithmeticError, ValueError):  # an overflow, or no root within the search's bracket
            usable = False
        if not usable:
            raise ModelError(f"{self}: the mean and the standard deviation are too far apart, or too extreme.")
        if not self._mass() > 0:
            raise ModelError(f"{self}: the bounds leave no probability between them.")

    def __repr__(self) -> str:
        bounds = [f", {name}={value:g}" for name in ("lower", "upper") if math.isfinite(value := getattr(self, name))]
        bounds += [f", shift={self.shift:g}"] * (self.shift != 0) + [f", scale={self.scale:g}"] * (self.scale != 1)
        option = "" if self.renormalise else ", renormalise=False"
        return f"{type(self).__name__}({self.mean:g}, {self.sd:g}{''.join(bounds)}{option})"

    # A family describes z = (x - shift) / scale.
    @property
    def _mean(self) -> float:
        return (self.mean - self.shift) / self.scale

    @property
    def _sd(self) -> float:
        return self.sd / self.scale

    def _shapes(self) -> tuple[float, float]:
        """The family's own two parameters."""
        raise NotImplementedError

    @staticmethod
    def _standard(a: Any, b: Any) -> dist.Distribution:
        raise NotImplementedError

    def _standard_cdf(self, x: Any) -> Any:
        return _inverted(self, id(self)).cdf(x)

    def _standard_quantile(self, q: Any) -> Any:
        return _inverted(self, id(self)).ppf(q)

    def _arguments(self) -> tuple[float, ...]:
        return *self._shapes(), self.shift, self.scale

    def _distribution(self, a: Any, b: Any, shift: Any, scale: Any) -> dist.Distribution:
        moved = dist.transforms.AffineTransform(shift, scale)
        return dist.TransformedDistribution(self._standard(a, b), moved, validate_args=False)

    def _cdf(self, x: Any) -> Any:
        return self._standard_cdf(np.clip((x - self.shift) / self.scale, *self._support))

    def _inverse_cdf(self, q: Any) -> Any:
        return self.shift + self.scale * self._standard_quantile(q)

    def _bounds(self) -> tuple[float, float]:
        low, high = (self.shift + self.scale * end for end in self._support)
        return max(self.lower, low), min(self.upper, high)

    def _mass(self) -> float:
        with np.errstate(all="ignore"):
            return float(np.diff(self._cdf(np.array(self._bounds())))[0])

    def _quantile(self, q: Any) -> Any:
        """Of the density as the bounds cut it."""
        with np.errstate(divide="ignore"):
            return self._inverse_cdf(self._cdf(np.float64(self._bounds()[0])) + q * self._mass())


@functools.lru_cache(maxsize=256)
def _inverted(prior: Prior, identity: int) -> Any:
    """The distribution function and its inverse, from the density alone. Equal priors may differ in attributes."""
    from scipy.stats import sampling

    with jax.ensure_compile_time_eval():
        density = jax.jit(lambda z: jnp.exp(prior._distribution(*prior._shapes(), 0.0, 1.0).log_prob(z)))
        family = SimpleNamespace(pdf=lambda z: float(np.nan_to_num(density(z))))
        try:
            return sampling.NumericalInversePolynomial(family, center=prior._mean, domain=prior._support)
        except sampling.UNURANError as error:
            raise ModelError(f"{prior}: its density cannot be integrated ({error}). Use a numpyro prior.") from None


class Normal(Prior):
    """A normal prior."""

    _support = (-math.inf, math.inf)

    def _shapes(self) -> tuple[float, float]:
        return self._mean, self._sd

    @staticmethod
    def _standard(a: Any, b: Any) -> dist.Distribution:
        return dist.Normal(a, b, validate_args=False)

    def _standard_cdf(self, x: Any) -> Any:
        return special.ndtr((x - self._mean) / self._sd)

    def _standard_quantile(self, q: Any) -> Any:
        return self._mean + self._sd * special.ndtri(q)


class Beta(Prior):
    """A beta prior on (0, 1), with shapes k m and k (1 - m) for k = m (1 - m) / sd² - 1."""

    _support = (0.0, 1.0)

    def _shapes(self) -> tuple[float, float]:
        largest = self.scale * math.sqrt(self._mean * (1 - self._mean))
        if self.sd >= largest:
            raise ModelError(f"{self}: with this mean, the standard deviation must be under {largest:.4g}.")
        k = (largest / self.sd) ** 2 - 1
        return k * self._mean, k * (1 - self._mean)

    @staticmethod
    def _standard(a: Any, b: Any) -> dist.Distribution:
        return dist.Beta(a, b, validate_args=False)

    def _standard_cdf(self, x: Any) -> Any:
        return special.betainc(*self._shapes(), x)

    def _standard_quantile(self, q: Any) -> Any:
        return special.betaincinv(*self._shapes(), q)


class Gamma(Prior):
    """A gamma prior, with shape m² / sd² and rate m / sd²."""

    def _shapes(self) -> tuple[float, float]:
        return (self._mean / self._sd) ** 2, self._mean / self._sd**2

    @staticmethod
    def _standard(a: Any, b: Any) -> dist.Distribution:
        return dist.Gamma(a, b, validate_args=False)

    def _standard_cdf(self, x: Any) -> Any:
        shape, rate = self._shapes()
        return special.gammainc(shape, rate * x)

    def _standard_quantile(self, q: Any) -> Any:
        shape, rate = self._shapes()
        return special.gammaincinv(shape, q) / rate


class InvGamma(Prior):
    """An inverse gamma prior (Dynare's `inv_gamma2_pdf`), with shape a = 2 + m² / sd² and scale m (a - 1)."""

    _allows_infinite_sd = True

    def _shapes(self) -> tuple[float, float]:
        shape = 2 + (self._mean / self._sd) ** 2
        return shape, self._mean * (shape - 1)

    @staticmethod
    def _standard(a: Any, b: Any) -> dist.Distribution:
        return dist.InverseGamma(a, b, validate_args=False)

    def _standard_cdf(self, x: Any) -> Any:
        shape, scale = self._shapes()
        return special.gammaincc(shape, scale / x)

    def _standard_quantile(self, q: Any) -> Any:
        shape, scale = self._shapes()
        return scale / special.gammainccinv(shape, q)


class RootInvGamma(InvGamma):
    """The prior of a standard deviation whose square is inverse gamma (Dynare's `inv_gamma_pdf`).

    The square's shape a and scale b solve m = √b Γ(a - 1/2) / Γ(a) and m² + sd² = b / (a - 1).
    """

    def _shapes(self) -> tuple[float, float]:
        def excess(log_a_less_1: float) -> float:
            a = 1 + math.exp(log_a_less_1)
            return 2 * math.log(special.poch(a - 0.5, 0.5)) - log_a_less_1 - math.log1p((self._sd / self._mean) ** 2)

        shape = 1 + math.exp(optimize.brentq(excess, -200, 30, xtol=1e-14)) if math.isfinite(self._sd) else 1.0
        return shape, (self._mean * float(special.poch(shape - 0.5, 0.5))) ** 2

    @staticmethod
    def _standard(a: Any, b: Any) -> dist.Distribution:
        root = dist.transforms.PowerTransform(jnp.asarray(0.5))
        return dist.TransformedDistribution(InvGamma._standard(a, b), root, validate_args=False)

    def _standard_cdf(self, x: Any) -> Any:
        return super()._standard_cdf(x**2)

    def _standard_quantile(self, q: Any) -> Any:
        return np.sqrt(super()._standard_quantile(q))


class Weibull(Prior):
    """A Weibull prior, whose shape k and scale b solve m = b Γ(1 + 1/k) and m² + sd² = b² Γ(1 + 2/k)."""

    def _shapes(self) -> tuple[float, float]:
        def excess(inverse: float) -> float:
            return (
                math.lgamma(1 + 2 * inverse) - 2 * math.lgamma(1 + inverse) - math.log1p((self._sd / self._mean) ** 2)
            )

        inverse = optimize.brentq(excess, 0, 1e4, xtol=1e-14)
        return self._mean * math.exp(-math.lgamma(1 + inverse)), 1 / inverse

    @staticmethod
    def _standard(a: Any, b: Any) -> dist.Distribution:
        return dist.Weibull(a, b, validate_args=False)

    def _standard_cdf(self, x: Any) -> Any:
        scale, shape = self._shapes()
        return -np.expm1(-((x / scale) ** shape))

    def _standard_quantile(self, q: Any) -> Any:
        scale, shape = self._shapes()
        return scale * (-np.log1p(-q)) ** (1 / shape)


class Uniform(Prior):
    """A flat prior: `Uniform(lower=0, upper=1)`, or `Uniform(mean=0.5, sd=0.2)`. Arguments go by name."""

    _support = (-math.inf, math.inf)

    def __init__(
        self,
        *,
        mean: float | None = None,
        sd: float | None = None,
        lower: float = -math.inf,
        upper: float = math.inf,
        renormalise: bool = True,
    ) -> None:
        lower, upper = _number("lower", lower), _number("upper", upper)
        if mean is None and sd is None and -math.inf < lower < upper < math.inf:
            mean, sd = (lower + upper) / 2, (upper - lower) / math.sqrt(12)
        if mean is None or sd is None:
            raise ModelError("A uniform prior needs finite bounds with `lower` < `upper`, or `mean` and `sd`.")
        super().__init__(mean, sd, lower=lower, upper=upper, renormalise=renormalise)

    def __repr__(self) -> str:
        return "Uniform(lower={:g}, upper={:g})".format(*self._bounds())

    def _shapes(self) -> tuple[float, float]:
        return self.mean - math.sqrt(3) * self.sd, self.mean + math.sqrt(3) * self.sd

    def _bounds(self) -> tuple[float, float]:
        low, high = self._shapes()
        return max(self.lower, low), min(self.upper, high)

    @staticmethod
    def _standard(a: Any, b: Any) -> dist.Distribution:
        return dist.Uniform(a, b, validate_args=False)

    def _standard_cdf(self, x: Any) -> Any:
        low, high = self._shapes()
        return (x - low) / (high - low)

    def _standard_quantile(self, q: Any) -> Any:
        low, high = self._shapes()
        return low + q * (high - low)
