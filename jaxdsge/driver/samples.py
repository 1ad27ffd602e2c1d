"""A random simulation and its moments, by Dynare's conventions."""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from jaxdsge.analysis.doors import rule_of
from jaxdsge.analysis.solution import Solution
from jaxdsge.driver.settings import Settings
from jaxdsge.driver.theory import Moments
from jaxdsge.errors import DSGEError, SolveError
from jaxdsge.model.doors import structure_of
from jaxdsge.runtime.memory import require_memory
from jaxdsge.solver import pruned
from jaxdsge.solver.linearise import plan
from jaxdsge.solver.rule import Rule

_BAND_LAGS = 12  # of Baxter and King's filter


@functools.partial(jax.jit, static_argnums=(1, 2))
def _follow(own: Rule, count: int, is_pruned: bool, shocks: jax.Array) -> jax.Array:
    """`own` has the rows of so many states first. Without pruning, the whole state is its first-order part."""

    def step(parts: jax.Array, shock: jax.Array) -> tuple[jax.Array, jax.Array]:
        parts, shown = jnp.split(pruned.step(own, parts, shock), [count], axis=1)
        return parts if is_pruned else jnp.zeros_like(parts).at[0].set(parts.sum(axis=0)), shown.sum(axis=0)

    return jax.lax.scan(step, jnp.zeros((own.order, count)), shocks)[1]


def draw(solution: Solution, settings: Settings, random: np.random.Generator) -> np.ndarray:
    """Standard normal innovations by period and shock, with none for a shock that has no variance."""
    model, moves = solution.model, np.asarray(rule_of(solution).factor).any(axis=0)
    if settings.periods <= settings.drop + settings.ar + 1 + 2 * _BAND_LAGS * bool(settings.bandpass):
        raise DSGEError(
            f"Too few of the {settings.periods} periods are left after drop={settings.drop}. Raise periods, or write "
            "periods=0 for theoretical moments: an earlier command's periods hold, those of perfect foresight too."
        )
    require_memory(6 * settings.periods * len(model.variables + model.shocks), "This simulation", "Lower periods.")
    innovations = np.zeros((settings.periods, len(model.shocks)))
    innovations[:, moves] = random.standard_normal((settings.periods, moves.sum()))
    return innovations


def levels(solution: Solution, settings: Settings, innovations: np.ndarray) -> np.ndarray:
    """By period and variable, from the steady state."""
    rule, states = rule_of(solution), plan(structure_of(solution.model).equations).indices.states
    own = pruned.of_rows(rule, [*states, *range(len(rule.steady))])._replace(parameters={})
    path = np.asarray(_follow(own, len(states), settings.pruning, innovations @ rule.factor.T) + rule.steady)
    if not np.isfinite(path).all():
        period = np.isfinite(path).all(axis=1).argmin() + 1
        raise SolveError(f"The simulation explodes by period {period}.{' Add the option pruning.' * (rule.order > 1)}")
    return path


def _cycles(y: np.ndarray, settings: Settings) -> np.ndarray:
    """Hodrick and Prescott's trend solves (I + λ D'D) τ = y, for second differences D."""
    if settings.one_sided_hp_filter:
        raise DSGEError("The one-sided HP filter is not applied to simulations.")
    if settings.hp_filter:
        D = scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(len(y) - 2, len(y)))
        system = (scipy.sparse.eye_array(len(y)) + settings.hp_filter * D.T @ D).tocsc()
        y = y - y.mean(axis=0)
        return y - scipy.sparse.linalg.splu(system).solve(y)
    if settings.bandpass:
        lags = np.arange(-_BAND_LAGS, _BAND_LAGS + 1)
        short, long = (2 / period * np.sinc(2 * lags / period) for period in settings.bandpass)
        return np.lib.stride_tricks.sliding_window_view(y, len(lags), axis=0) @ (short - long - np.mean(short - long))
    return y - y.mean(axis=0)


def of_sample(
    solution: Solution, names: Sequence[str], settings: Settings, innovations: np.ndarray, path: np.ndarray
) -> Moments:
    """After the first `drop` periods. A shock's share is of a simulation with it alone, so they need not sum to one."""
    kept = structure_of(solution.model).variables.positions(names)
    raw, lags = path[settings.drop :, kept], settings.ar
    y = _cycles(raw, settings)
    y = np.where(np.sqrt(np.mean(y**2, axis=0)) < 1e-10, 0, y)  # Dynare's zero_moments_tolerance
    variances = np.where(y.any(axis=0), np.mean(y**2, axis=0), np.nan)

    def autocorrelation(lag: int) -> np.ndarray:
        now, then = y[lags:], y[lags - lag : len(y) - lag]
        scale = len(now) * np.outer(now.std(axis=0, ddof=1), then.std(axis=0, ddof=1))
        return now.T @ then / np.where(scale > 0, scale, np.nan)

    def share(alone: np.ndarray) -> np.ndarray:
        if not (own := innovations * alone).any():
            return 0 * variances
        return _cycles(levels(solution, settings, own)[settings.drop :, kept], settings).var(axis=0, ddof=1) / variances

    count = innovations.shape[1]
    shares = None if settings.nodecomposition or count < 2 else np.transpose([*map(share, np.eye(count))])
    shape = {"skewness": np.mean(y**3, axis=0) / variances**1.5, "kurtosis": np.mean(y**4, axis=0) / variances**2 - 3}
    autocorrelations = np.reshape([*map(autocorrelation, range(1, lags + 1))], (lags, len(kept), len(kept)))
    kind = f"of {len(raw):,} simulated periods"
    return Moments(kind, {"mean": raw.mean(axis=0)} | shape, y.T @ y / len(y), autocorrelations, shares)
