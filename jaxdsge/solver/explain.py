"""A failure to solve, in words. It runs on the host, and only after something has gone wrong."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import scipy.linalg

from jaxdsge.errors import counted, listing
from jaxdsge.model.equations import Arrays
from jaxdsge.model.steady import Explained, Numerical, SteadyState
from jaxdsge.model.structure import CUT_OFF, Structure
from jaxdsge.runtime.interpreter import interpret_first
from jaxdsge.solver.higher import curvature
from jaxdsge.solver.implicit import at_generic_root, equilibrate, with_roots_over
from jaxdsge.solver.linearise import Expansion, System, plan
from jaxdsge.solver.qz import Schur, schur
from jaxdsge.solver.rule import decision_rule, expansion_at
from jaxdsge.solver.status import Status
from jaxdsge.solver.suspects import cause_of_indeterminacy


@functools.partial(jax.jit, static_argnums=0)
def _expand(structure: Structure, parameters: Arrays) -> tuple[SteadyState, jax.Array, Expansion, System]:
    steady, expansion = expansion_at(structure, parameters)
    system = with_roots_over(expansion.system, structure.cut_off / CUT_OFF)
    scaled, _ = equilibrate(system, plan(structure.equations).indices)
    return steady, structure.steady_state.residuals(steady.variables, steady.parameters), expansion, scaled


def _expanded(structure: Structure, parameters: Arrays) -> tuple[SteadyState, jax.Array, Expansion, System]:
    return jax.device_get(interpret_first(_expand, structure, parameters, static=[0]))


def roots(structure: Structure, parameters: Arrays) -> Schur:
    found = schur(_expanded(structure, parameters)[3], plan(structure.equations).indices)
    return found._replace(roots=found.roots * (structure.cut_off / CUT_OFF))


def held_names(structure: Structure, indices: Sequence[int], flat: bool = False) -> list[str]:
    """The names of entries of x, such as `K` or, for one that holds an extra lag, `K(-1)`."""
    names = []
    for is_shock, position, shift in (plan(structure.equations).variables[i] for i in indices):
        layout = structure.shocks if is_shock else structure.variables
        names.append((layout.flat if flat else layout.labelled)[position] + (f"({shift:+d})" if shift else ""))
    return names


def heaviest(directions: np.ndarray, names: Sequence[str]) -> str:
    """The names that weigh most in the columns of `directions`."""
    weights = np.linalg.norm(directions, axis=1)
    return listing([names[i] for i in np.argsort(-weights) if weights[i] >= 0.2 * weights.max()], 6)


def most_persistent(structure: Structure, transition: np.ndarray) -> tuple[float, str]:
    """The largest modulus among the roots of the states' transition, and the states that it moves most."""
    roots, vectors = np.linalg.eig(transition)
    states, moduli = held_names(structure, plan(structure.equations).indices.states), np.abs(roots)
    return moduli.max(), heaviest(vectors[:, moduli >= moduli.max() - 1e-6], states)


def too_persistent(structure: Structure, transition: np.ndarray, what: str) -> str:
    largest, states = most_persistent(structure, transition)
    return (
        f"{what} cannot be computed accurately: several persistent roots, up to {largest:.4g}, feed one another in "
        f"{states}, and the variance that they build up drowns a single period's shocks in rounding errors. Lower "
        "the persistence, or write the process in differences."
    )


@functools.partial(jax.jit, static_argnums=(0, 2))
def _smooth_rows(structure: Structure, parameters: Arrays, order: int) -> tuple[jax.Array, jax.Array]:
    rule = decision_rule(structure, parameters, "qz")
    return rule.verdict.ok, curvature(structure, rule, order)[1]


def _beyond_first_order(structure: Structure, parameters: Arrays, order: int) -> str | None:
    solved, smooth = jax.device_get(interpret_first(_smooth_rows, structure, parameters, order, static=[0, 2]))
    if not solved or smooth.all():
        return None
    failing = listing(repr(structure.equations.rows[i]) for i in np.flatnonzero(~smooth))
    return (
        f"The derivatives of {failing} up to order {order} are not finite at the steady state. Look for a "
        "fractional power of something that is zero there, or use a lower order."
    )


def explain(structure: Structure, parameters: Arrays, status: Status, order: int = 1) -> str:
    if order > 1 and (cause := _beyond_first_order(structure, parameters, order)):
        return cause
    steady, residuals, expansion, system = _expanded(structure, parameters)
    equations = structure.equations
    if status == Status.NO_STEADY_STATE:
        return _no_steady_state(structure, steady, residuals, expansion.misfit)
    if status == Status.INVALID_COVARIANCE:
        return _invalid_covariance(structure, steady.parameters)
    if status == Status.NOT_DIFFERENTIABLE and expansion.kinked.any():
        kinked = listing(repr(equations.rows[i]) for i in np.flatnonzero(expansion.kinked))
        return (
            f"The steady state lies on a kink of {kinked}: the two sides of a max, min, abs or condition meet there, "
            "so it has no derivative. Write the side that you mean, or move the bound away from the steady state."
        )
    if status == Status.NOT_DIFFERENTIABLE:
        failing = [repr(equations.rows[i]) for i in np.flatnonzero(~expansion.differentiable)]
        return (
            f"The derivative of {listing(failing)} is not finite at the steady state. Look for a root, a "
            "power, a logarithm or a division at zero."
        )
    indices = plan(equations).indices
    if status == Status.SINGULAR_SYSTEM:
        left, values, right = scipy.linalg.svd(np.asarray(at_generic_root(system, indices)[0]))
        null = values <= max(1e-11 * values[0], values[-1])
        extra = [f"the definition of {n}" for n in held_names(structure, range(len(equations.rows), len(left)))]
        return (
            "The system is singular: its equations do not determine its variables. These equations repeat one "
            f"another: {heaviest(left[:, null], [*map(repr, equations.rows), *extra])}. These variables are "
            f"left free: {heaviest(right[null].T, held_names(structure, range(len(left))))}. Replace the "
            "redundant equation; Walras's law often makes one budget or market condition redundant."
        )
    found = schur(system, indices)  # its count of the roots stands, whichever solver failed
    if status == Status.BREAKDOWN or found.status in (Status.OK, Status.BREAKDOWN):
        return (
            "The solver broke down, which says nothing about determinacy: a root lies at the stability "
            "cut-off, several persistent roots feed one another as in a long autoregression, or the system is very "
            "badly scaled. Use the QZ solver (--solver qz), or rescale the variables."
        )
    return _blanchard_kahn(structure, parameters, found)


def _no_steady_state(structure: Structure, steady: SteadyState, residuals: Any, misfit: Any) -> str:
    problem = structure.steady_state
    if isinstance(problem.declared, Explained) and (cause := problem.declared.cause(steady.parameters)):
        return cause
    names = [*structure.equations.rows, *problem.target_rows]
    misfit = np.concatenate([misfit, np.abs(residuals[len(misfit) :]) / 1e-8])
    misfit = np.nan_to_num(misfit, nan=np.inf, posinf=np.inf)
    order = np.argsort(-misfit, kind="stable")[: max(1, np.sum(misfit > 1))]
    worst = listing([f"'{names[i]}' ({residuals[i]:.3g})" for i in order], 5)
    values = np.asarray(structure.variables.pack(steady.variables))
    if undefined := [structure.variables.labelled[i] for i in np.flatnonzero(~np.isfinite(values))]:
        return (
            f"The steady state of {listing(undefined)} is not finite at these parameters, which leaves residuals in "
            f"{worst}. Look for a division by zero, a logarithm of zero, or a power of a negative number."
        )
    if isinstance(problem.declared, Numerical):
        return (
            f"No steady state was found. The worst residuals are in {worst}. Check that those equations allow "
            "one, and try a closer guess."
        )
    if problem.declared is None:
        return (
            f"The model declares no steady state, and zero is not one: it leaves residuals in {worst}. Give "
            "`steady_state` a closed form or `Numerical(guess)`."
        )
    return f"The steady state is wrong: it leaves residuals in {worst}. Correct it, or those equations."


def _invalid_covariance(structure: Structure, values: Arrays) -> str:
    scales = [*(f"sd_{name}" for name in structure.shocks.dims), *structure.measurement_errors]
    if negative := [name for name in scales if not np.all(values[name] >= 0)]:
        return f"A standard deviation cannot be negative, but {listing(negative)} is."
    return (
        f"The correlations {listing(structure.correlations)} do not form a positive definite matrix. Move "
        "them towards zero; write two perfectly correlated shocks as one."
    )


def _blanchard_kahn(structure: Structure, parameters: Arrays, found: Schur) -> str:
    forward, states = (held_names(structure, indices) for indices in plan(structure.equations).indices)
    stable, status = int(np.sum(found.roots < CUT_OFF)), found.status
    count = (
        f"{counted(len(found.roots) - stable, 'unstable root')} for "
        f"{counted(len(forward), 'forward-looking variable')} ({listing(forward) or 'none'}), and "
        f"{counted(stable, 'stable root')} for {counted(len(states), 'state')}"
    )
    basis = found.vectors[:, :stable]
    left, _, right = np.linalg.svd(basis[: len(states)])
    if status == Status.INDETERMINATE:
        # Stable paths that start from the same states: what moves along them is not pinned down.
        free = basis[len(states) :] @ right[min(len(states), stable - 1) :].T
        cause = cause_of_indeterminacy(structure, parameters, functools.partial(_expanded, structure))
        return (
            f"The model is indeterminate: it has {count}, so many stable solutions exist. Least pinned down: "
            f"{heaviest(free, forward)}. {cause}"
        )
    # Initial states from which no stable path starts.
    explosive = heaviest(left[:, min(stable, len(states) - 1) :], states)
    if status == Status.NO_STABLE_SOLUTION:
        return (
            f"The model has no stable solution: it has {count}. Most explosive: {explosive}. Look for a "
            "persistence above one, a debt that nothing stabilises, or an expectation written as a lag."
        )
    return (
        f"The rank condition fails: the model has {count}, as it should, but they cannot offset the explosive "
        f"path of {explosive}. One part of the model explodes while another is indeterminate; check the timing."
    )
