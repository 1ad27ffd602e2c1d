"""Priors as plain data, for study files and `run.json`."""

import dataclasses
import inspect
import math
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import numpyro.distributions as dist

from jaxdsge.errors import ModelError, unknown
from jaxdsge.priors import families as priors
from jaxdsge.priors.pooled import Pooled, traits_of

_FAMILIES: dict[str, Any] = {
    "normal": priors.Normal,
    "beta": priors.Beta,
    "gamma": priors.Gamma,
    "inv_gamma": priors.InvGamma,
    "root_inv_gamma": priors.RootInvGamma,
    "uniform": priors.Uniform,
    "weibull": priors.Weibull,
    "pooled": Pooled,
}


def to_spec(prior: Any) -> dict[str, Any] | None:
    """Such as `{"family": "beta", "mean": 0.5, "sd": 0.2}`. None, for a fixed element, stays None."""
    if prior is None:
        return None
    if isinstance(prior, dist.Distribution):
        return _numpyro_spec(prior)
    if family := family_of(prior):
        fields = dataclasses.fields(_FAMILIES[family])
        spec: dict[str, Any] = {"family": family}
        spec |= {f.name: value for f in fields if (value := getattr(prior, f.name)) != f.default}
        if isinstance(prior, Pooled) and prior.traits:
            spec |= {"traits": traits_of(prior)}
    else:  # enough to tell that it has changed, though not to build it
        simple = {name: value for name, value in vars(prior).items() if isinstance(value, int | float | str)}
        spec = {"family": "subclass", "class": type(prior).__name__, "attributes": simple}
    return {name: "inf" if value == math.inf else value for name, value in spec.items()}


def family_of(prior: Any) -> str | None:
    """The family whose density `prior` has. None for a subclass that overrides any part of one."""
    for kind in type(prior).__mro__:
        if families := [name for name, family in _FAMILIES.items() if kind is family]:
            return families[0]
        if any(hasattr(priors.Prior, name) and name[0] == "_" and name[:2] != "__" for name in vars(kind)):
            break
    return None


def _numpyro_spec(prior: dist.Distribution) -> dict[str, Any]:
    """With the arguments only if they give back the very same distribution."""
    spec: dict[str, Any] = {"family": "numpyro", "distribution": type(prior).__name__}
    try:
        arguments = {name: np.asarray(getattr(prior, name)).tolist() for name in prior.arg_constraints}
        again = from_spec(spec | {"arguments": arguments})
    except (ModelError, AttributeError):
        return spec
    leaves = [jax.tree.leaves(distribution) for distribution in (prior, again)]
    same = type(again) is type(prior) and again.shape() == prior.shape() and len(leaves[0]) == len(leaves[1])
    return spec | {"arguments": arguments} if same and all(map(np.allclose, *leaves)) else spec


def from_spec(spec: Mapping[str, Any] | None) -> Any:
    """The prior that `to_spec` describes. `ModelError` for a class or distribution that it could not describe."""
    if spec is None:
        return None
    if not isinstance(spec, Mapping) or not isinstance(spec.get("family"), str):
        raise ModelError(f'A prior is written as {{family = "beta", mean = 0.5, sd = 0.2}}, not {spec!r:.80}.')
    arguments = dict(spec)
    family = arguments.pop("family").lower()
    if family == "numpyro":
        return _from_numpyro(str(spec.get("distribution")), spec.get("arguments"))
    if family == "subclass":
        raise ModelError(f"The prior {spec.get('class')} is a class of your own. Pass the prior itself.")
    if family not in _FAMILIES:
        raise ModelError(unknown("prior family", family, _FAMILIES))
    settings = inspect.signature(_FAMILIES[family]).parameters
    if odd := [name for name in arguments if name not in settings]:
        raise ModelError(f"For a {family} prior: {unknown('setting', odd[0], settings)}")
    if absent := [n for n, setting in settings.items() if setting.default is setting.empty and n not in arguments]:
        raise ModelError(f"A {family} prior needs {' and '.join(absent)}.")
    return _FAMILIES[family](**arguments)


def _from_numpyro(name: str, arguments: Any) -> dist.Distribution:
    kind = getattr(dist, name, None)
    if isinstance(kind, type) and issubclass(kind, dist.Distribution) and isinstance(arguments, Mapping):
        try:
            return kind(**{key: np.asarray(value, float) for key, value in arguments.items()}, validate_args=True)
        except Exception as error:  # numpyro has no one exception for wrong arguments
            raise ModelError(f"The numpyro prior {name} cannot be built from its arguments: {error}") from None
    raise ModelError(f"The numpyro prior {name} cannot be built from plain arguments. Pass the prior itself.")
