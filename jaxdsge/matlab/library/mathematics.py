"""Functions of single numbers, distributions, and sums along an axis."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.special

from jaxdsge.matlab import operators
from jaxdsge.matlab.library.registry import built_in, define, is_given, split_flags
from jaxdsge.matlab.traced import elementwise, lifted, special
from jaxdsge.matlab.values import EMPTY, Value, concrete, flat, is_traced, numeric, tidy, whole


def _of_numbers(names: str, formula: Callable[..., Any], least: int = 1, defaults: tuple[float, ...] = ()) -> None:
    """`formula` takes xp, then `least` arguments, then those that have `defaults`."""

    def call(*arguments: Value) -> np.ndarray:
        if not least <= len(arguments) <= least + len(defaults):
            raise TypeError
        return elementwise(formula, *arguments, *map(tidy, defaults[len(arguments) - least :]))

    define(names, call)


def _plain(name: str) -> Callable[..., Any]:
    """Outside its real domain a plain number's result is complex, as in MATLAB. A traced one's is NaN."""
    return lambda xp, a: getattr(np.emath if xp is np and hasattr(np.emath, name) else xp, name)(a)


def _round(xp: Any, a: Any, digits: Any) -> Any:
    scaled = xp.abs(a) * 10.0**digits
    return xp.sign(a) * (xp.floor(scaled) + (scaled - xp.floor(scaled) >= 0.5)) / 10.0**digits


def _remainder(xp: Any, a: Any, b: Any, cut: Any) -> Any:
    """a - b cut(a/b), where a quotient within rounding of a whole number leaves nothing."""
    quotient = a / xp.where(b == 0, 1, b)
    exact = (b != xp.round(b)) & (xp.abs(quotient - xp.round(quotient)) <= 2.0**-52 * xp.abs(quotient))
    return xp.where(exact, 0.0, a - b * cut(quotient))


def _bell(xp: Any, z: Any) -> Any:
    return xp.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def _lognormal(xp: Any, of_z: Callable[[Any, Any], Any], x: Any, mean: Any, sd: Any) -> Any:
    safe = xp.where(x <= 0, 1.0, x)
    return xp.where(x <= 0, 0.0, of_z((xp.log(safe) - mean) / sd, safe * sd))


for _name in "exp expm1 log log2 log10 log1p sqrt sin cos tan sinh cosh tanh floor ceil sign".split():  # noqa: SIM905
    _of_numbers(_name, _plain(_name))
for _name in "real imag conj angle isnan isinf isfinite cbrt".split():  # noqa: SIM905
    _of_numbers(_name, _plain(_name))
for _name in ("sin", "cos", "tan", "sinh", "cosh", "tanh"):
    _of_numbers(f"a{_name}", _plain(f"arc{_name}"))
for _name in ("erf", "erfc", "erfinv", "gamma", "gammaln"):
    _of_numbers(_name, lambda xp, a, name=_name: getattr(special(xp), name)(a))
_of_numbers("abs", lambda xp, a: xp.abs(a))
_of_numbers("reallog", lambda xp, a: xp.log(a))
_of_numbers("realsqrt", lambda xp, a: xp.sqrt(a))
_of_numbers("fix", lambda xp, a: xp.trunc(a))
_of_numbers("round", _round, 1, (0,))
_of_numbers("mod", lambda xp, a, b: _remainder(xp, a, b, xp.floor), 2)
_of_numbers("rem", lambda xp, a, b: xp.where(b == 0, xp.nan, _remainder(xp, a, b, xp.trunc)), 2)
_of_numbers("atan2", lambda xp, a, b: xp.arctan2(a, b), 2)
_of_numbers("hypot", lambda xp, a, b: xp.hypot(a, b), 2)
_of_numbers("nthroot", lambda xp, a, n: xp.where((a < 0) & (n % 2 != 1), xp.nan, xp.sign(a) * xp.abs(a) ** (1 / n)), 2)
_of_numbers("xor", lambda _, a, b: (a != 0) != (b != 0), 2)
_of_numbers("complex", lambda _, a, b: a + 1j * b, 2)
_of_numbers("erfcinv", lambda xp, a: -special(xp).ndtri(a / 2) / math.sqrt(2))
_of_numbers("psi", lambda xp, a: special(xp).digamma(a))
_of_numbers("beta", lambda xp, a, b: special(xp).beta(a, b), 2)
_of_numbers("betaln", lambda xp, a, b: special(xp).betaln(a, b), 2)
_of_numbers("gammainc", lambda xp, x, a: special(xp).gammainc(a, x), 2)
_of_numbers("normcdf", lambda xp, x, m, s: special(xp).ndtr((x - m) / s), 1, (0, 1))
_of_numbers("normpdf", lambda xp, x, m, s: _bell(xp, (x - m) / s) / s, 1, (0, 1))
_of_numbers("norminv", lambda xp, q, m, s: m + s * special(xp).ndtri(q), 1, (0, 1))
_of_numbers("logncdf", lambda xp, *a: _lognormal(xp, lambda z, _: special(xp).ndtr(z), *a), 1, (0, 1))
_of_numbers("lognpdf", lambda xp, *a: _lognormal(xp, lambda z, scale: _bell(xp, z) / scale, *a), 1, (0, 1))
_of_numbers("logninv", lambda xp, q, m, s: xp.exp(m + s * special(xp).ndtri(q)), 1, (0, 1))
_of_numbers("gamcdf", lambda xp, x, a, b: special(xp).gammainc(a, xp.maximum(x, 0) / b), 2, (1,))
_of_numbers("chi2cdf", lambda xp, x, n: special(xp).gammainc(n / 2, xp.maximum(x, 0) / 2), 2)
define("betainc betacdf", lambda x, a, b: scipy.special.betainc(concrete(a), concrete(b), concrete(x)))
_of_numbers(
    "gampdf",
    lambda xp, x, a, b: xp.where(
        x < 0, 0.0, xp.exp(special(xp).xlogy(a - 1, x / b) - x / b - special(xp).gammaln(a)) / b
    ),
    2,
    (1,),
)
_of_numbers(
    "betapdf",
    lambda xp, x, a, b: xp.where((x < 0) | (x > 1), 0.0, x ** (a - 1) * (1 - x) ** (b - 1) / special(xp).beta(a, b)),
    3,
)
define("gaminv", lambda q, a, b: concrete(b) * scipy.special.gammaincinv(concrete(a), concrete(q)))
define("chi2inv", lambda q, n: 2 * scipy.special.gammaincinv(concrete(n) / 2, concrete(q)))
define("betainv", lambda q, a, b: scipy.special.betaincinv(concrete(a), concrete(b), concrete(q)))
define("tcdf", lambda x, n: scipy.special.stdtr(concrete(n), concrete(x)))
define("tinv", lambda q, n: scipy.special.stdtrit(concrete(n), concrete(q)))
define("factorial", lambda n: scipy.special.factorial(concrete(n)))
define("nchoosek", lambda n, k: np.round(scipy.special.comb(whole(n), whole(k))))
define("eps", lambda x=None: 2.0**-52 if x is None else np.spacing(np.abs(concrete(x))))
define("pi", lambda: math.pi)
define("i j", lambda: 1j)
define("realmax", lambda: np.finfo(float).max)
define("realmin", lambda: np.finfo(float).tiny)
define("not", lambda a: operators.unary("~", a))
define("uminus", lambda a: operators.unary("-", a))

_SIGNS = {"plus": "+", "minus": "-", "times": ".*", "rdivide": "./", "power realpow": ".^", "mtimes": "*"}
_SIGNS |= {"mrdivide": "/", "mldivide linsolve": "\\", "mpower": "^", "and": "&", "or": "|"}
for _name, _sign in (_SIGNS | {"eq": "==", "ne": "~=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}).items():
    define(_name, functools.partial(operators.binary, _sign))


def along(value: Value, dimension: Value = None) -> tuple[np.ndarray, int]:
    """The array, and the axis that is named, or else its first that is not of length one."""
    array = numeric(value)
    if not is_given(dimension):
        return array, next((axis for axis, length in enumerate(array.shape) if length != 1), 0)
    if not 0 <= (axis := whole(dimension) - 1) < 32:
        raise ValueError
    return array.reshape(array.shape + (1,) * (axis + 1 - array.ndim)), axis


def _reduce(name: str, value: Value, *rest: Value, **keywords: Any) -> np.ndarray:
    numbers, flags = split_flags(rest, "all omitnan includenan")
    if "all" in flags or (numeric(value).shape == (0, 0) and not numbers):
        value = flat(numeric(value))[:, None]
    array, axis = along(value, *numbers)
    name = f"nan{name}" if "omitnan" in flags else name
    if keywords.get("ddof") and array.shape[axis] == 1:
        keywords["ddof"] = 0
    if not array.size and name not in ("sum", "prod", "all", "any"):
        raise ValueError
    return lifted(lambda xp, a: getattr(xp, name)(a, axis=axis, keepdims=True, **keywords), array)


def _spread(name: str, value: Value, *rest: Value) -> np.ndarray:
    weight, rest = (rest[0], rest[1:]) if rest and rest[0].dtype.kind != "U" else (None, rest)
    return _reduce(name, value, *rest, ddof={0: 1, 1: 0}[whole(weight) if is_given(weight) else 0])


def _accumulate(name: str, value: Value, dimension: Value = None) -> np.ndarray:
    array, axis = along(value, dimension)
    return lifted(lambda xp, a: getattr(xp, name)(a, axis=axis), array)


def _extreme(name: str, value: Value, other: Value = None, *rest: Value, wanted: int) -> Any:
    """NaN counts only where there is nothing else."""
    if any(numeric(side).dtype.kind == "c" for side in (value, other) if side is not None):
        raise ValueError
    if other is not None and not rest:
        return elementwise(lambda xp, a, b: getattr(xp, f"f{name}")(a, b), value, other)
    if not numeric(value).size:
        return EMPTY, EMPTY
    numbers, flags = split_flags(rest, "all omitnan")
    array, axis = along(flat(value)[:, None] if "all" in flags else value, *numbers)
    if is_traced(array):
        extreme = lifted(lambda xp, a: getattr(xp, f"nan{name}")(a, axis=axis, keepdims=True), array)
    else:
        extreme = getattr(np, f"f{name}").reduce(array, axis=axis, keepdims=True)
    return (extreme, np.argmax(concrete(array) == extreme, axis, keepdims=True) + 1) if wanted > 1 else extreme


for _name in ("sum", "prod", "mean", "median", "all", "any", "nanmean", "nansum", "nanmedian"):
    define(_name, functools.partial(_reduce, _name))
for _name in ("std", "var", "nanstd", "nanvar"):
    define(_name, functools.partial(_spread, _name))
for _name in ("cumsum", "cumprod"):
    define(_name, functools.partial(_accumulate, _name))
for _name in ("max", "min"):
    define(_name, functools.partial(_extreme, _name))


@built_in("diff")
def _diff(value: Value, order: Value = None, dimension: Value = None) -> np.ndarray:
    array, axis = along(value, dimension)
    if (times := whole(order) if is_given(order) else 1) > max(1, min(array.shape[axis] - 1, 100)):
        raise ValueError
    return lifted(lambda xp, a: xp.diff(a, times, axis=axis), array)


@built_in("detrend")
def _detrend(value: Value, degree: Value = None) -> np.ndarray:
    import scipy.signal

    numbers, flags = split_flags([] if degree is None else [degree], "constant linear")
    kind = {0: "constant", 1: "linear"}[whole(numbers[0])] if numbers else next(iter(flags), "linear")
    return scipy.signal.detrend(*along(concrete(value)), type=kind)


@built_in("demean")
def _demean(value: Value) -> Value:
    """Dynare's, which files of data call. It leaves missing values out of the mean."""
    return operators.binary("-", value, _reduce("nanmean", value))


@built_in("interp1")
def _interpolate(x: Value, y: Value, at: Value) -> np.ndarray:
    order = np.argsort(points := flat(concrete(x)))
    return lifted(lambda xp, y, at: xp.interp(at, points[order], y.ravel()[order], xp.nan, xp.nan), y, at)
