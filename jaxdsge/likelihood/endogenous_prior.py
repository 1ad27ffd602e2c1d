"""Christiano, Trabandt and Walentin's (2011) pull towards the variances of the data."""

import math

import jax
import jax.numpy as jnp
import numpy as np


def endogenous_prior(variances: jax.Array, y: jax.Array) -> jax.Array:
    """log N(F; `variances`, S / T), for the sample variances F of the T dates after the last missing value.

    With h(t) the squared deviations less F, and C(k) the mean of h(t) h(t-k)', S is Newey and West's
    C(0) + 2/3 (C(1) + C(1)') + 1/3 (C(2) + C(2)').
    """
    used = jnp.cumsum(jnp.isnan(y).any(axis=1)[::-1])[::-1, None] == 0
    count, y = used.sum(), jnp.where(used, y, 0)
    squares = used * (y - y.sum(axis=0) / count) ** 2
    sample = squares.sum(axis=0) / count
    h = used * (squares - sample)
    C = [h[lag:].T @ h[: len(y) - lag] / (count - lag) for lag in range(3)]
    S = C[0] + 2 / 3 * (C[1] + C[1].T) + 1 / 3 * (C[2] + C[2].T)
    factor = jnp.linalg.cholesky(S / count)
    gap = jax.scipy.linalg.solve_triangular(factor, sample - variances, lower=True)
    return -(len(gap) * math.log(2 * math.pi) + gap @ gap) / 2 - jnp.log(jnp.diag(factor)).sum()


def is_defined(y: np.ndarray) -> bool:
    """Whether the data tell how precise their variances are."""
    with jax.core.eval_context():
        return len(y) > 3 and bool(jnp.isfinite(endogenous_prior(jnp.zeros(y.shape[1]), jnp.asarray(y))))
