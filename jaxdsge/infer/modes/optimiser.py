"""The posterior mode by L-BFGS, and its Hessian. The host steers both, and asks only for gradients."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from jaxdsge.infer.nuts.metric import from_hessian
from jaxdsge.infer.potential import Potential, Walk

# optax's own line search would trace the objective, and so compile it once more.
_LBFGS = optax.lbfgs(memory_size=30, linesearch=None)
_fresh_memory, _next_direction = jax.jit(_LBFGS.init), jax.jit(_LBFGS.update)


class Minimum(NamedTuple):
    point: np.ndarray
    value: float


def _line_search(
    objective: Callable[[np.ndarray], Walk[Any]], point: np.ndarray, value: float, slope: float, direction: np.ndarray
) -> Walk[Any]:
    """A step that meets the weak Wolfe conditions, by bisection, which also backs away from infinite values."""
    short, long, step, best = 0.0, np.inf, 1.0, None
    for _ in range(30):
        trial = point + step * direction
        trial_value, gradient = yield from objective(trial)
        if trial_value <= value + 1e-4 * step * slope:
            short, best = step, (trial, trial_value, gradient)
            if gradient @ direction >= 0.9 * slope:
                break
        else:
            long = step
        step = (short + long) / 2 if np.isfinite(long) else 2 * step
    return best


def minimise(start: np.ndarray, factor: np.ndarray, most_steps: int = 1000) -> Walk[Minimum]:
    """A local minimum, searched in the coordinates z of start + factor z."""

    def whitened(z: np.ndarray) -> Walk[tuple[float, np.ndarray]]:
        value, gradient = yield start + factor @ z
        return float(value), gradient @ factor

    z = np.zeros(len(start))
    value, gradient = yield from whitened(z)
    memory, stalls = _fresh_memory(z), 0
    for _ in range(most_steps):
        if np.abs(gradient).max() < 1e-3 or stalls >= 3:
            break
        direction, memory = _next_direction(gradient, memory, z)
        slope = gradient @ (direction := np.asarray(direction))
        found = (yield from _line_search(whitened, z, value, slope, direction)) if slope < 0 else None
        stalls = stalls + 1 if found is None or value - found[1] < 1e-8 else 0
        if found is None:
            memory = _fresh_memory(z)
        else:
            z, value, gradient = found
    return Minimum(start + factor @ z, value)


def hessian(potential: Potential, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """H[i] = (g(u + h e_i) - g(u - h e_i)) / 2h, symmetrised; one-sided beside a region where the model fails."""
    values, gradients = potential.at(np.vstack([point, point + np.diag(steps), point - np.diag(steps)]))
    solved = np.isfinite(values[1:]).reshape(2, -1, 1)
    slopes = (gradients[1:] - gradients[0]).reshape(2, len(point), -1) / np.stack([steps, -steps])[..., None]
    matrix = (solved * slopes).sum(axis=0) / np.maximum(solved.sum(axis=0), 1)
    return (matrix + matrix.T) / 2


def covariance_at(potential: Potential, point: np.ndarray, prior_sd: np.ndarray) -> np.ndarray:
    """H⁻¹, with the prior's spread where there is no curvature."""
    return from_hessian(hessian(potential, point, 1e-5 * prior_sd), prior_sd)
