"""Matrices and polynomials."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from jaxdsge.matlab import operators
from jaxdsge.matlab.errors import Unsupported, check_size
from jaxdsge.matlab.library.registry import built_in, define
from jaxdsge.matlab.traced import lifted
from jaxdsge.matlab.values import Value, concrete, flat, is_text, number, numeric, text, tidy, whole


def _factorising(names: str, function: Callable[..., Any]) -> None:
    def call(matrix: Value, *, machine: Any) -> np.ndarray:
        machine.spend(operators.cost(operators.check_side(numeric(matrix))))
        return lifted(function, matrix)

    define(names, call)


_factorising("inv", lambda xp, a: xp.linalg.inv(a))
_factorising("pinv", lambda xp, a: xp.linalg.pinv(a))
_factorising("det", lambda xp, a: xp.linalg.det(a))
_factorising("rank", lambda xp, a: xp.linalg.matrix_rank(a))
_factorising("svd", lambda xp, a: xp.linalg.svd(a, compute_uv=False))
_factorising("cond", lambda xp, a: xp.linalg.cond(a))
_factorising("rcond", lambda xp, a: 1 / xp.linalg.cond(a, 1))
define("trace", lambda a: lifted(lambda xp, a: xp.trace(a), a))
define("expm", lambda a: scipy.linalg.expm(operators.check_side(concrete(a))))
define("sqrtm", lambda a: scipy.linalg.sqrtm(operators.check_side(concrete(a))))


def _vector(value: Value) -> np.ndarray:
    if numeric(value).ndim > 2 or 1 not in value.shape:
        raise ValueError
    return flat(value)[:, None]


@built_in("dot")
def _dot(a: Value, b: Value) -> np.ndarray:
    return operators.binary("*", operators.unary("'", _vector(a)), _vector(b))


@built_in("chol")
def _cholesky(matrix: Value, side: Value = None) -> np.ndarray:
    lower = side is not None and {"lower": True, "upper": False}[text(side)]
    half = operators.check_side(numeric(matrix if lower else matrix.T))
    factor = lifted(lambda xp, a: xp.linalg.cholesky(xp.tril(a) + xp.tril(a, -1).conj().T), half)
    return factor if lower else factor.T


@built_in("eig")
def _eigenvalues(matrix: Value, *, wanted: int, machine: Any) -> np.ndarray:
    if wanted > 1:
        raise Unsupported("Eigenvectors are not computed here, since their signs would not be MATLAB's.")
    machine.spend(10 * operators.cost(array := operators.check_side(concrete(matrix))))
    return np.linalg.eigvalsh(array) if np.array_equal(array, array.conj().T) else np.linalg.eigvals(array)


@built_in("norm")
def _norm(value: Value, kind: Value = None) -> np.ndarray:
    order = 2 if kind is None else {"fro": "fro", "inf": np.inf}[text(kind).lower()] if is_text(kind) else number(kind)
    if 1 in numeric(value).shape or not value.size:
        return lifted(lambda xp, a: xp.linalg.norm(a.ravel(), 2 if order == "fro" else order), value)
    return lifted(lambda xp, a: xp.linalg.norm(a, order), operators.check_side(value))


@built_in("kron")
def _kronecker(a: Value, b: Value) -> np.ndarray:
    check_size(numeric(a).size * numeric(b).size)
    return lifted(lambda xp, a, b: xp.kron(a, b), a, b)


@built_in("cov")
def _covariance(columns: Value, other: Value = None) -> np.ndarray:
    return np.cov(_observations(columns, other), rowvar=False)


@built_in("corrcoef")
def _correlation(columns: Value, other: Value = None) -> np.ndarray:
    return np.corrcoef(_observations(columns, other), rowvar=False)


def _observations(columns: Value, other: Value) -> np.ndarray:
    if other is not None:
        return np.column_stack([flat(concrete(columns)), flat(concrete(other))])
    array = concrete(columns.T if len(columns) == 1 else columns)
    check_size(array.shape[1] ** 2)
    return operators.check_side(array)


@built_in("roots")
def _roots(coefficients: Value, *, machine: Any) -> np.ndarray:
    side = concrete(coefficients).size
    check_size(side**2)
    machine.spend(10 * operators.cost(operators.check_side(np.empty((side, side)))))
    return np.roots(flat(concrete(coefficients)))


@built_in("polyval")
def _polynomial(coefficients: Value, x: Value, *, machine: Any) -> np.ndarray:
    total = tidy(np.zeros(numeric(x).shape))
    for coefficient in _vector(coefficients):
        total = machine.made(operators.binary("+", operators.binary(".*", total, x), tidy(coefficient)))
    return total


@built_in("polyfit")
def _fit(x: Value, y: Value, degree: Value) -> np.ndarray:
    check_size(concrete(x).size * (whole(degree) + 1))
    return operators.binary("\\", np.vander(flat(concrete(x)), whole(degree) + 1), _vector(y)).T
