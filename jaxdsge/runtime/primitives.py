"""JAX's operations in NumPy, by name, with XLA's meaning: a failure gives NaN, and an index is clipped."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.linalg
import scipy.special
from jax import lax

Array = Any  # NumPy's


def _plain(function: Callable[..., Array]) -> Callable[..., Array]:
    return lambda *operands, **_: function(*operands)


def _divide(a: Array, b: Array) -> Array:
    return a / b if a.dtype.kind in "fc" else (a - np.fmod(a, b)) // b


def _select(which: Array, *cases: Array, **_: Any) -> Array:
    return np.where(which, cases[-1], cases[0]) if which.dtype == bool else np.choose(which, cases, mode="clip")


def _extreme(ufunc: Any, sign: int) -> Callable[..., Array]:
    return lambda x, *, axes, **_: ufunc.reduce(x, tuple(axes), **({} if x.size else {"initial": sign * np.inf}))


def _cumulative(ufunc: np.ufunc) -> Callable[..., Array]:
    def accumulate(x: Array, *, axis: int, reverse: bool) -> Array:
        return np.flip(ufunc.accumulate(np.flip(x, axis), axis), axis) if reverse else ufunc.accumulate(x, axis)

    return accumulate


def _sort(*operands: Array, dimension: int, num_keys: int, **_: Any) -> list[Array]:
    order = np.lexsort(operands[:num_keys][::-1], dimension)
    return [np.take_along_axis(x, order, dimension) for x in operands]


def _broadcast(x: Array, *, shape: Sequence[int], broadcast_dimensions: Sequence[int], **_: Any) -> Array:
    sizes = dict(zip(broadcast_dimensions, x.shape, strict=True))
    return np.broadcast_to(x.reshape([sizes.get(axis, 1) for axis in range(len(shape))]), shape)


def _iota(*, shape: Sequence[int], dimension: int, **_: Any) -> Array:
    return _broadcast(np.arange(shape[dimension]), shape=shape, broadcast_dimensions=[dimension])


def _reshape(x: Array, *, new_sizes: Sequence[int], dimensions: Any, **_: Any) -> Array:
    return (x if dimensions is None else x.transpose(dimensions)).reshape(new_sizes)


def _slice(x: Array, *, start_indices: Any, limit_indices: Any, strides: Any) -> Array:
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


def _pad(x: Array, value: Array, *, padding_config: Any) -> Array:
    """Each axis has a margin before and after, which cuts if it is negative, and a gap between its entries."""
    shape, inner, kept = [], [], []
    for size, (before, after, gap) in zip(x.shape, padding_config, strict=True):
        start = max(before, 0)
        end = start + max(0, size + (size - 1) * gap)
        shape.append(end + max(after, 0))
        inner.append(slice(start, end, gap + 1))
        kept.append(slice(start - before, end + after))
    padded = np.full(shape, value)
    padded[tuple(inner)] = x
    return padded[tuple(kept)]


def _window(x: Array, starts: Sequence[Array], sizes: Sequence[int]) -> tuple[slice, ...]:
    clipped = (min(max(int(start), 0), n - size) for start, n, size in zip(starts, x.shape, sizes, strict=True))
    return tuple(slice(start, start + size) for start, size in zip(clipped, sizes, strict=True))


def _update_slice(x: Array, update: Array, *starts: Array) -> Array:
    x = x.copy()
    x[_window(x, starts, update.shape)] = update
    return x


def _windows(x: Array, indices: Array, numbers: Any, sizes: Sequence[int]) -> tuple[tuple[Array, ...], Array]:
    """The index into `x` of each entry that a gather reads or a scatter writes, and whether its window is in bounds."""
    offsets, collapsed, indexed, own_batch, their_batch = numbers
    rank = indices.ndim - 1 + len(offsets)
    windowed = dict(zip((d for d in range(x.ndim) if d not in (*collapsed, *own_batch)), offsets, strict=True))
    index, inside = [], np.ones((1,) * rank, bool)
    for d in range(x.ndim):
        at = np.zeros((1,) * rank, int)
        if d in indexed:
            start = np.expand_dims(indices[..., indexed.index(d)], offsets)
            at = np.clip(start, 0, x.shape[d] - sizes[d])
            inside = inside & (at == start)
        elif d in own_batch:
            at = np.expand_dims(_iota(shape=indices.shape[:-1], dimension=their_batch[own_batch.index(d)]), offsets)
        if d in windowed:
            at = at + np.arange(sizes[d]).reshape([-1 if axis == windowed[d] else 1 for axis in range(rank)])
        index.append(at)
    return tuple(index), inside


def _gather(x: Array, indices: Array, *, dimension_numbers: Any, slice_sizes: Any, mode: Any, **more: Any) -> Array:
    index, inside = _windows(x, indices, dimension_numbers, slice_sizes)
    return np.where(inside, x[index], more["fill_value"]) if mode == lax.GatherScatterMode.FILL_OR_DROP else x[index]


def _scatter(write: Callable[[Array, Any, Array], None]) -> Callable[..., Array]:
    def scatter(x: Array, indices: Array, updates: Array, *, dimension_numbers: Any, mode: Any, **_: Any) -> Array:
        offsets, collapsed, _, batch, _ = dimension_numbers
        lengths = (updates.shape[axis] for axis in offsets)
        sizes = [1 if d in (*collapsed, *batch) else next(lengths) for d in range(x.ndim)]
        index, inside = _windows(x, indices, dimension_numbers, sizes)
        kept = np.broadcast_to(inside | (mode == lax.GatherScatterMode.CLIP), updates.shape)
        write(x := x.copy(), tuple(np.broadcast_to(at, updates.shape)[kept] for at in index), updates[kept])
        return x

    return scatter


def _dot(a: Array, b: Array, *, dimension_numbers: Any, **_: Any) -> Array:
    def as_matrices(x: Array, summed: Any, batch: Any) -> tuple[Array, list[int]]:
        groups = batch, [d for d in range(x.ndim) if d not in (*summed, *batch)], summed
        shape = [math.prod(x.shape[d] for d in group) for group in groups]
        return x.transpose([d for group in groups for d in group]).reshape(shape), [x.shape[d] for d in groups[1]]

    summed, batch = dimension_numbers
    (left, rows), (right, columns) = as_matrices(a, summed[0], batch[0]), as_matrices(b, summed[1], batch[1])
    return (left @ right.mT).reshape([*(a.shape[d] for d in batch[0]), *rows, *columns])


def _by_matrix(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def mapped(*matrices: Array, **settings: Any) -> Any:
        if matrices[0].ndim == 2:
            return function(*matrices, **settings)
        parts = [mapped(*each, **settings) for each in zip(*matrices, strict=True)]
        return list(map(np.stack, zip(*parts, strict=True))) if isinstance(parts[0], list) else np.stack(parts)

    return mapped


@_by_matrix
def _lu(matrix: Array) -> list[Array]:
    order = np.arange(len(matrix))
    if not matrix.size:
        return [matrix, order[:0], order]
    factors, pivots, _ = scipy.linalg.get_lapack_funcs("getrf", [matrix])(matrix)
    for row, other in enumerate(pivots):
        order[row], order[other] = order[other], order[row]
    return [factors, pivots, order]


@_by_matrix
def _cholesky(matrix: Array) -> Array:
    factor, failed = scipy.linalg.get_lapack_funcs("potrf", [matrix])(matrix, lower=True)
    return np.full_like(matrix, np.nan) if failed else factor


@_by_matrix
def _triangular_solve(
    a: Array, b: Array, *, left_side: bool, lower: bool, transpose_a: bool, conjugate_a: bool, unit_diagonal: bool
) -> Array:
    if not b.size:
        return b
    solve, a = scipy.linalg.get_blas_funcs("trsm", [a, b]), a.conj() if conjugate_a else a
    return solve(1, a, b, side=not left_side, lower=lower, trans_a=transpose_a, diag=unit_diagonal)


@_by_matrix
def _qr(matrix: Array, *, full_matrices: bool, pivoting: bool, **_: Any) -> Any:
    return scipy.linalg.qr(matrix, mode="full" if full_matrices else "economic", pivoting=pivoting, check_finite=False)


@_by_matrix
def _svd(matrix: Array, *, full_matrices: bool, compute_uv: bool, **_: Any) -> list[Array]:
    finite = np.isfinite(matrix).all()
    U, s, Vt = np.linalg.svd(matrix if finite else np.zeros_like(matrix), full_matrices)
    return [part if finite else part * np.nan for part in ([s, U, Vt] if compute_uv else [s])]


_SAME_NAME = """abs acos acosh add asin asinh atan atan2 atanh cbrt ceil conj cos cosh exp exp2 expm1 floor imag log
log1p pow real sign sin sinh sqrt square tan tanh""".split()  # noqa: SIM905
_ELEMENTWISE: dict[str, Callable[..., Array]] = {
    **{name: getattr(np, name) for name in _SAME_NAME},
    **dict.fromkeys(["copy", "copy_p", "stop_gradient"], np.asarray),
    **{"add_any": np.add, "sub": np.subtract, "mul": np.multiply, "div": _divide, "rem": np.fmod, "neg": np.negative},
    **{"eq": np.equal, "ne": np.not_equal, "lt": np.less, "le": np.less_equal, "gt": np.greater},
    **{"ge": np.greater_equal, "max": np.maximum, "min": np.minimum, "is_finite": np.isfinite},
    **{"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor, "not": np.invert},
    **{"erf": scipy.special.erf, "erfc": scipy.special.erfc, "erf_inv": scipy.special.erfinv},
    **{"lgamma": scipy.special.gammaln, "digamma": scipy.special.digamma, "logistic": scipy.special.expit},
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "clamp": lambda low, x, high: np.minimum(np.maximum(x, low), high),
}
_REDUCTIONS = {"reduce_sum": np.sum, "reduce_prod": np.prod, "reduce_and": np.all, "reduce_or": np.any}

# The interpreter gives each result the type that the program declares for it.
RULES: dict[str, Callable[..., Any]] = {
    **{name: _plain(function) for name, function in _ELEMENTWISE.items()},
    **{name: lambda x, *, axes, f=f, **_: f(x, tuple(axes)) for name, f in _REDUCTIONS.items()},
    **{"reduce_max": _extreme(np.maximum, -1), "reduce_min": _extreme(np.minimum, 1)},
    **{"cumsum": _cumulative(np.add), "cumprod": _cumulative(np.multiply)},
    **{"scatter": _scatter(np.ndarray.__setitem__), "scatter-add": _scatter(np.add.at), "gather": _gather},
    **{"select_n": _select, "sort": _sort, "broadcast_in_dim": _broadcast, "iota": _iota, "reshape": _reshape},
    **{"slice": _slice, "pad": _pad, "dynamic_update_slice": _update_slice, "dot_general": _dot},
    **{"lu": _lu, "cholesky": _cholesky, "triangular_solve": _triangular_solve, "qr": _qr, "svd": _svd},
    **dict.fromkeys(["optimization_barrier", "device_put"], lambda *operands, **_: operands),
    "argmax": lambda x, *, axes, **_: x.argmax(*axes),
    "argmin": lambda x, *, axes, **_: x.argmin(*axes),
    "concatenate": lambda *operands, dimension: np.concatenate(operands, dimension),
    "convert_element_type": lambda x, *, new_dtype, **_: x if new_dtype.kind == "c" else x.real,
    "dynamic_slice": lambda x, *starts, slice_sizes: x[_window(x, starts, slice_sizes)],
    "integer_pow": lambda x, *, y: x**y,
    "rev": lambda x, *, dimensions: np.flip(x, dimensions),
    "split": lambda x, *, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "squeeze": lambda x, *, dimensions: x.squeeze(dimensions),
    "stack": lambda *operands, axis: np.stack(operands, axis),
    "tile": lambda x, *, reps: np.tile(x, reps),
    "transpose": lambda x, *, permutation: x.transpose(permutation),
    "unstack": lambda x, *, axis: list(np.moveaxis(x, axis, 0)),
    "platform_index": lambda *, platforms: next(i for i, own in enumerate(platforms) if own is None or "cpu" in own),
    "pure_callback": lambda *operands, callback, **_: callback(*operands),
}
