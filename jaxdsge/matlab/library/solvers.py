"""Root finders and their kin. They solve to rounding error, whatever tolerance the code asks for."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxdsge.matlab.errors import MatlabError, Unsupported
from jaxdsge.matlab.library.registry import built_in, define, is_given
from jaxdsge.matlab.operators import check_side
from jaxdsge.matlab.traced import elementwise, entry, from_jax, lifted, to_jax
from jaxdsge.matlab.values import (
    Struct,
    Unknown,
    Value,
    concrete,
    flat,
    known,
    number,
    numeric,
    sources_of,
    tidy,
)

Residuals = Callable[[np.ndarray], np.ndarray]
_SOLVED = 1e-7  # the largest residual of a root
_OUTSIDE = 1e100  # the residual where a function has no real value

define("optimset optimoptions", lambda *_: Struct({}, "options"))


def _bound(machine: Any, function: Value, extra: Sequence[Value] = ()) -> Residuals:
    handle = machine.callable(function)
    return lambda x: numeric(known(machine.trial(handle, [x, *extra])[0]))


def _on_vectors(function: Residuals, shape: Sequence[int]) -> Residuals:
    def plain(u: np.ndarray) -> np.ndarray:
        value = flat(concrete(function(np.array(u, float).reshape(shape, order="F"))))
        return np.where(np.isfinite(value) & (value.imag == 0), value.real, _OUTSIDE)

    return plain


def _dogleg(function: Residuals, start: np.ndarray) -> np.ndarray | None:
    """Powell's method, as in MATLAB: first in short steps, which find the root nearest the start."""
    import scipy.optimize

    plain, u = _on_vectors(function, start.shape), flat(start).real
    check_side(np.broadcast_to(0.0, (u.size, u.size)))
    if not np.isfinite(u).all() or (first := plain(u)).max() == _OUTSIDE:
        return None
    for factor in (1.0, 0.1, 100.0, None) if first.size == u.size else (None,):
        if factor:
            found = scipy.optimize.root(plain, u, method="hybr", options={"xtol": 1e-14, "factor": factor})
        else:
            found = scipy.optimize.least_squares(plain, u, xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=200)
        if np.abs(found.fun).max() <= _SOLVED:
            return found.x.reshape(start.shape, order="F")
    return None


def _bracketed(function: Residuals, start: np.ndarray) -> np.ndarray | None:
    """Brent's method in an interval, or else in one that widens about the start until the sign changes."""
    import scipy.optimize

    def plain(x: float) -> float:
        return _on_vectors(function, (1, 1))(np.array([x])).item()

    def changes(a: float, b: float) -> bool:
        values = plain(a), plain(b)
        return _OUTSIDE not in values and values[0] * values[1] <= 0

    if start.size == 2:
        a, b = flat(start)
        if not changes(a, b):
            return None
    else:
        x = number(start)
        widths = ((abs(x) or 1) / 50 * math.sqrt(2) ** n for n in range(1, 80))
        intervals = (pair for width in widths for pair in ((x - width, x), (x, x + width)))
        if not (ends := next((pair for pair in intervals if changes(*pair)), None)):
            return _dogleg(function, start)
        a, b = ends
    root = scipy.optimize.brentq(plain, a, b, xtol=1e-300, maxiter=500, disp=False)
    return tidy(root) if abs(plain(root)) <= _SOLVED * max(1, abs(plain(a)), abs(plain(b))) else None  # or a pole


def _implicit(machine: Any, function: Residuals, start: np.ndarray, sources: frozenset[str]) -> tuple[Value, Value]:
    """u with F(u, p) = 0, whose derivative is -(dF/du)⁻¹ dF/dp; and whether there is one. If not, u is NaN."""
    import jax
    import jax.numpy as jnp

    from jaxdsge.model.roots import find_root

    def residuals(u: Any) -> Any:
        nonlocal sources
        with machine.aside():
            value = function(from_jax(u.reshape(start.shape), sources))
            sources |= sources_of(value, machine.failed)
            return jnp.where(entry(machine.failed.item()) != 0, jnp.nan, to_jax(value).ravel())

    first = jax.lax.stop_gradient(to_jax(start).ravel())
    traced = jax.make_jaxpr(residuals)(first)  # its constants are all that the function closes over
    root, found = find_root(lambda u, p: jax.core.eval_jaxpr(traced.jaxpr, p, u)[0], first, traced.consts)
    return from_jax(jnp.where(found, root, jnp.nan).reshape(start.shape), sources), from_jax(found * 1.0, sources)


def _solve(machine: Any, function: Residuals, start: Value, is_scalar: bool = False) -> tuple[Value, Value]:
    """The root, and whether there is one. A traced search starts where the same search with plain numbers ended."""
    start, line = numeric(start), machine.line
    machine.searches[line] += 1
    key, is_interval = (line, machine.searches[line]), is_scalar and start.size == 2
    with machine.aside():
        sources = sources_of(start, function(tidy(flat(start)[:1]) if is_interval else start))
    if not sources:
        with machine.aside():
            root = (_bracketed if is_scalar else _dogleg)(function, start)
        if root is None:
            machine.unsolved = MatlabError("This search finds no root. Try another start.").at(line)
            return Unknown(machine.unsolved), tidy(False)
        machine.roots[key] = root
        return root, tidy(True)
    earlier = machine.roots.get(key)
    if not is_interval:
        return _implicit(machine, function, earlier if np.shape(earlier) == start.shape else start, sources)
    ends = [tidy(flat(start)[i : i + 1]) for i in (0, 1)]

    def inside(u: Value) -> np.ndarray:
        return elementwise(lambda xp, u, a, b: a + (b - a) * (1 + xp.tanh(u)) / 2, u, *ends)

    def position(xp: Any, x: Any, a: Any, b: Any) -> Any:
        return xp.arctanh(xp.clip(2 * (x - a) / (b - a) - 1, -0.999, 0.999))

    first = elementwise(position, earlier, *ends) if np.shape(earlier) == (1, 1) else tidy(0.0)
    root, found = _implicit(machine, lambda u: function(inside(u)), first, sources)
    return inside(root), found


def _flag(found: Value, success: float, failure: float) -> np.ndarray:
    return elementwise(lambda xp, found: xp.where(found > 0, success, failure), found)


def _with_report(machine: Any, function: Residuals, start: Value, is_scalar: bool = False) -> tuple[Value, ...]:
    """The function runs last at the root, so any globals that it sets are those of the root."""
    root, found = _solve(machine, function, start, is_scalar)
    left = np.full((1, 1), np.inf) if isinstance(root, Unknown) else function(root)
    return root, left, _flag(found, 1.0, -2.0), Struct({}, "output")


@built_in("fsolve")
def _fsolve(function: Value, start: Value, _options: Value = None, *extra: Value, machine: Any) -> tuple[Value, ...]:
    return _with_report(machine, _bound(machine, function, extra), start)


@built_in("fzero")
def _fzero(function: Value, start: Value, _options: Value = None, *extra: Value, machine: Any) -> tuple[Value, ...]:
    return _with_report(machine, _bound(machine, function, extra), start, is_scalar=True)


@built_in("csolve")
def _csolve(function: Value, start: Value, *rest: Value, machine: Any) -> tuple[Value, Value]:
    """Sims's solver. After the start come a gradient, a tolerance and a count, then the function's own arguments."""
    root, _, flag, _ = _with_report(machine, _bound(machine, function, rest[3:]), start)
    return root, _flag(flag, 0.0, 4.0)


@built_in("dynare_solve")
def _dynare_solve(function: Value, start: Value, *rest: Value, machine: Any) -> tuple[Value, Value]:
    """Its own arguments end with the options, which come first in Dynare 5 and fourth in Dynare 6."""
    extra = rest[1 if isinstance(rest[0], Struct) else 4 :]
    root, _, flag, _ = _with_report(machine, _bound(machine, function, extra), start)
    return root, _flag(flag, 0.0, 1.0)


@built_in("lsqnonlin")
def _zero_residuals(function: Value, start: Value, *rest: Value, machine: Any) -> tuple[Value, ...]:
    """Only as a root finder: a least sum of squares above zero, or outside the bounds, counts as no solution."""
    root, left, flag, output = _with_report(machine, _bound(machine, function, rest[3:]), start)
    return _within(root, rest[:2]), lifted(lambda xp, a: xp.sum(a * a), left), left, flag, output


def _within(root: Value, bounds: Sequence[Value]) -> Value:
    for bound, sign in zip(bounds, (1.0, -1.0), strict=False):
        if is_given(bound) and not isinstance(root, Unknown):
            limit = bound.reshape(root.shape, order="F") if bound.size > 1 else bound
            root = elementwise(lambda xp, x, b, s=sign: xp.where(s * x >= s * b, x, xp.nan), root, limit)
    return root


@built_in("fmincon")
def _meet_constraints(objective: Value, start: Value, *rest: Value, machine: Any) -> tuple[Value, ...]:
    """Only as a root finder, where there are as many nonlinear equalities as unknowns, and no other but bounds."""
    constraints = machine.callable(rest[6])
    with machine.aside():
        inequalities, equalities = machine.call(constraints, [start, *rest[8:]], 2)
    if any(map(is_given, (*rest[:4], inequalities))) or numeric(equalities).size != start.size:
        raise ValueError
    root, _, flag, output = _with_report(
        machine, lambda x: numeric(machine.trial(constraints, [x, *rest[8:]], 2)[1]), start
    )
    value = root if isinstance(root, Unknown) else _bound(machine, objective, rest[8:])(root)
    return _within(root, rest[4:6]), value, flag, output


@built_in("fminsearch fminunc")
def _minimise(function: Value, start: Value, _options: Value = None, *extra: Value, machine: Any) -> tuple[Any, ...]:
    import scipy.optimize

    plain = _on_vectors(_bound(machine, function, extra), start.shape)
    check_side(np.broadcast_to(0.0, (start.size, start.size)))
    options = {"xatol": 1e-10, "fatol": np.inf, "maxfev": 20_000, "maxiter": 20_000}
    found = scipy.optimize.minimize(
        lambda u: plain(u).item(), flat(concrete(start)), method="Nelder-Mead", options=options
    )
    if not found.success or found.fun == _OUTSIDE:
        raise Unsupported("This search finds no minimum. Try another start.")
    return found.x.reshape(start.shape, order="F"), found.fun, 1.0


@built_in("fminbnd")
def _minimise_between(function: Value, a: Value, b: Value, _options: Value = None, *, machine: Any) -> tuple[Any, ...]:
    import scipy.optimize

    plain, ends = _on_vectors(_bound(machine, function), (1, 1)), (number(a), number(b))
    found = scipy.optimize.minimize_scalar(lambda x: plain(x).item(), bounds=ends, options={"xatol": 1e-12})
    return found.x, found.fun, float(found.success)


@built_in("integral quad quadgk quadl")
def _integrate(function: Value, a: Value, b: Value, *_options: Value, machine: Any) -> float:
    import scipy.integrate

    integrand = _bound(machine, function)
    area, error, *_ = scipy.integrate.quad(
        lambda x: number(integrand(tidy(x))), number(a), number(b), epsabs=1e-13, epsrel=1e-11, full_output=True
    )
    if not error <= 1e-7 * max(1, abs(area)):
        raise Unsupported("This integral does not converge.")
    return area
