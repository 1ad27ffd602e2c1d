"""Optimal simple rules, at one parameter point or over a posterior."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.optimize
from threadpoolctl import threadpool_limits

from jaxdsge.analysis.analyses import Analyses
from jaxdsge.analysis.doors import points_of, solver_of
from jaxdsge.analysis.draws import Draws
from jaxdsge.analysis.solution import solve
from jaxdsge.errors import DSGEError, DSGEWarning, SolveError, listing, unknown
from jaxdsge.model.doors import structure_of, values_of, with_values
from jaxdsge.model.layout import Layout
from jaxdsge.model.model import Model
from jaxdsge.model.structure import Structure
from jaxdsge.policy.losses import Mean, expected_loss, loss_kernel, mean_of, require_linear
from jaxdsge.policy.pinned import pinned
from jaxdsge.policy.planner import Discount, Objective, discount_factor
from jaxdsge.policy.quadratic import solved
from jaxdsge.solver.higher import rule_of_order
from jaxdsge.solver.rule import Rule

Bounds = tuple[float | None, float | None]


@dataclasses.dataclass(frozen=True)
class OptimalRule:
    """What `optimal_rule` found.

    coefficients: their values by labelled name.
    loss: the expected loss there, or minus the welfare; over a fit, its mean over the draws.
    at_bounds: the coefficients that a bound holds back.
    economy: the solution, or the draws, under this rule, for `irf`, `std` or another `expected_loss`.
    """

    coefficients: dict[str, float]
    loss: float
    at_bounds: list[str]
    economy: Analyses = dataclasses.field(repr=False)


def optimal_rule(
    source: Model | Analyses,
    /,
    loss: Objective,
    coefficients: str | Iterable[str] | Mapping[str, Bounds],
    discount: Discount | None = None,
    *,
    welfare: str | None = None,
) -> OptimalRule:
    """The values of some parameters that minimise `expected_loss`, among those where the model is determinate.

    coefficients: their names, or their bounds by name, as in `{"gammaPi": (1, 5), "gammaY": (0, None)}`.
    welfare: `"conditional"` or `"unconditional"`. Then `loss` is a period's utility, and the rule maximises that
        second-order `welfare`.

    Over a fit, one rule serves every draw: it minimises the mean loss, and is determinate at each. The search
    is local, by exact gradients, from the coefficients' current values or their posterior means.
    """
    if welfare is not None and welfare not in _WELFARE:
        raise DSGEError(unknown("kind of welfare", str(welfare), _WELFARE))
    if welfare and discount in (None, 1):
        raise DSGEError("Welfare is a discounted sum, so it needs a `discount` under one.")
    source, kernel = (solved(source, 2), _WELFARE[welfare]) if welfare else (solved(source), loss_kernel)
    structure = structure_of(source.model)
    layout, settings = structure.parameters, (pinned(loss, structure, True), pinned(discount, structure))
    bounds = _bounds(layout, coefficients)
    low, high = np.array(list(bounds.values())).T
    points = _points(source)
    current = layout.pack({name: values.mean(axis=0) for name, values in points.items()})
    start = np.clip(np.asarray(current)[layout.positions(list(bounds))], low, high)

    check_linear = functools.cache(functools.partial(require_linear, source))

    def by_name(values: np.ndarray) -> dict[str, float]:
        return dict(zip(bounds, values.tolist(), strict=True))

    losses_at = functools.partial(_losses, source.model, points, tuple(bounds), min(source.order, 2), kernel, settings)
    # Risk moves a utility by a tiny share of its level, which the search would take for convergence.
    level = float(np.nanmean(losses_at(start)[0][1].at_rest)) if source.order > 1 else 0.0

    def mean_loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        (losses, found), slopes = losses_at(values)
        if np.any(found.sloped):
            check_linear()
        return float(np.mean(losses)) - level, np.asarray(slopes).mean(axis=0)

    if not np.isfinite(mean_loss(start)[0]):
        with warnings.catch_warnings(action="ignore", category=DSGEWarning):
            losses = np.asarray(expected_loss(_under(source, by_name(start)), loss, discount))  # it may raise the cause
        where = f" at {np.sum(~np.isfinite(losses))} of {losses.size} draws" if losses.ndim else ""
        raise SolveError(
            f"The starting rule ({listing(f'{k} = {v:.4g}' for k, v in by_name(start).items())}) has no finite "
            f"loss{where}: the model is not determinate there, or a unit root reaches the loss. Start from another "
            "rule, or narrow the bounds."
        )
    with threadpool_limits(1):  # on matrices this small, BLAS threads only wait for each other
        best, value, settled = _minimise(mean_loss, start, low, high)
    held = [name for name, at_bound in zip(bounds, (best <= low) | (best >= high), strict=True) if at_bound]
    if not settled:
        inside = best + 1e-4 * (start - best)  # on the very edge, rounding would decide determinacy
        if np.isfinite(there := mean_loss(inside)[0]):
            best, value = inside, there
        warnings.warn(
            "The loss was still falling where the search stopped, at the edge of determinacy or as a coefficient "
            "grew without limit. The rule is determinate, but may not be the best: bound its coefficients.",
            DSGEWarning,
            stacklevel=2,
        )
    return OptimalRule(by_name(best), value + level, held, _under(source, by_name(best)))


def _bounds(layout: Layout, coefficients: str | Iterable[str] | Mapping[str, Bounds]) -> dict[str, tuple[float, float]]:
    """By the labelled name of each element."""
    if not isinstance(coefficients, Mapping):
        coefficients = dict.fromkeys(layout.names(coefficients), (None, None))
    bounds: dict[str, tuple[float, float]] = {}
    for name, pair in coefficients.items():
        try:
            low, high = (float(far if end is None else end) for end, far in zip(pair, (-np.inf, np.inf), strict=True))
        except (TypeError, ValueError):
            low = high = np.nan
        if not low <= high:
            raise DSGEError(f"The bounds of '{name}' must be a pair (lowest, highest), not {pair!r}.")
        bounds |= {layout.labelled[i]: (low, high) for i in layout.positions([name])}
    if not bounds:
        raise DSGEError("Name at least one parameter in `coefficients`.")
    return bounds


def _points(source: Analyses) -> dict[str, np.ndarray]:
    """Every parameter at each draw. A solution is one draw."""
    if isinstance(source, Draws):
        return points_of(source)
    return {name: np.asarray(value)[None] for name, value in source.model.parameters.items()}


def _under(source: Analyses, rule: Mapping[str, float]) -> Analyses:
    """`source` with the rule's coefficients at every draw."""
    model = source.model.set(rule)
    if not isinstance(source, Draws):
        return solve(model, solver="doubling", order=source.order)
    values = source.parameters
    for key, value in rule.items():
        name, at, _ = structure_of(model).parameters.select(key)
        for drawn in map(str, values):
            if structure_of(model).parameters.select(drawn)[:2] == (name, at):
                values[drawn][:] = value
            elif drawn == name:
                values[drawn][:, :, *at] = value
    return Draws(model, values, solver_of(source)).at_order(source.order)


def _ill_fare(is_conditional: bool, structure: Structure, rule: Rule, utility: Objective, discount: Discount) -> Mean:
    beta = discount_factor(discount, rule.parameters)
    found = mean_of(structure, rule, utility, *[beta, beta] * is_conditional)
    return found._replace(mean=-found.mean / (1 - beta), at_rest=-found.at_rest / (1 - beta))


_WELFARE = {"conditional": functools.partial(_ill_fare, True), "unconditional": functools.partial(_ill_fare, False)}


@functools.partial(jax.jit, static_argnums=(2, 3, 4, 5))
def _losses(
    model: Model, points: Any, names: tuple[str, ...], order: int, kernel: Any, settings: Any, values: jax.Array
) -> Any:
    """The loss, the kernel's `Mean` and the loss's gradient at each point. The loss is NaN without a solution."""

    def at(values: jax.Array, point: dict[str, jax.Array]) -> tuple[jax.Array, Mean]:
        moved = with_values(model, point).set(dict(zip(names, values, strict=True)))
        rule = rule_of_order(structure_of(model), values_of(moved), "doubling", order)
        found = kernel(structure_of(model), rule, *settings)
        return jnp.where(rule.verdict.ok, found.mean, jnp.nan), found._replace(sloped=rule.verdict.ok & found.sloped)

    with jax.default_matmul_precision("highest"):
        return jax.lax.map(functools.partial(jax.value_and_grad(at, has_aux=True), values), points)


def _minimise(
    function: Callable[[np.ndarray], tuple[float, np.ndarray]], start: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, float, bool]:
    """The lowest point that L-BFGS-B visits, its value, and whether it is a minimum.

    A rule without a solution gets a loss above the start's, so that the line search backs away from it.
    """
    point, (value, slope) = start, function(start)
    first = abs(value)

    def scaled(trial: np.ndarray, ceiling: float, unit: float) -> tuple[float, np.ndarray]:
        nonlocal point, value, slope
        found, gradient = function(trial)
        if not np.isfinite([found, *gradient]).all():
            return ceiling / unit + 1, np.zeros_like(trial)
        if found < value:
            point, value, slope = trial.copy(), found, gradient
        return found / unit, gradient / unit

    for _ in range(5):  # a restart rescales the loss, and forgets curvature learnt at the edge
        before, options = value, {"ftol": 1e-12, "gtol": 1e-7, "maxiter": 200}
        limits = scipy.optimize.Bounds(low, high)
        scipy.optimize.minimize(
            scaled, point, (value, abs(value) or 1), "L-BFGS-B", True, bounds=limits, options=options
        )
        free = np.where(slope > 0, point > low, point < high)
        elasticity = np.abs(slope * free * (1 + np.abs(point))).max()
        settled = elasticity <= 1e-5 * abs(value) + 1e-10 * first
        if settled or value >= before:
            break
    # A loss that flattens out as a coefficient grows has no minimum, however small its slope has become.
    runaway = free & (np.abs(point) > 1e3 * (1 + np.abs(start)))
    return point, value, bool(settled and not runaway.any())
