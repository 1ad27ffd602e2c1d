"""Random linear models built from their solution, and the Gaussian density of a whole sample."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

import jaxdsge as dsge

SIZE, SHOCKS, DATES = 9, 4, 24
STATES, FORWARD, SERIES = np.arange(5), np.arange(3, 7), np.array([1, 4, 8])


def equations(x, e, p):
    return {"law": p.A @ x(+1).x[3:7] + p.B @ x.x + p.C @ x(-1).x[:5] + p.D @ e.e}


def model(start="stationary", presample=0):
    """Every coefficient is a parameter, so that one compilation serves all the cases."""
    sizes = {"row": SIZE, "column": SIZE, "ahead": len(FORWARD), "behind": len(STATES), "source": SHOCKS}
    return dsge.Model(
        equations,
        coords={name: list(range(1, size + 1)) for name, size in sizes.items()},
        variables="x[column]",
        shocks={"e[source]": 1.0},
        parameters=dict.fromkeys(["A[row,ahead]", "B[row,column]", "C[row,behind]", "D[row,source]"], 0.0),
        filtering=dsge.Filtering(start=start, presample=presample),
    )


class Case(NamedTuple):
    """M (x - G s(-1) - H e) = M K E[f(+1) - G[f] s], with its equations times `rows` and x times `units`."""

    G: np.ndarray
    H: np.ndarray
    K: np.ndarray
    M: np.ndarray
    rows: np.ndarray
    units: np.ndarray

    def parameters(self):
        G, H, K, M, rows, units = self
        B = M + M @ K @ G[FORWARD] @ np.eye(SIZE)[STATES]
        matrices = {"A": -M @ K / units[FORWARD], "B": B / units, "C": -M @ G / units[STATES], "D": -M @ H}
        return {name: rows[:, None] * matrix for name, matrix in matrices.items()} | {"sd_e": np.ones(SHOCKS)}

    def moved(self, step):
        """Along a path that changes every coefficient, and keeps roots of 1 and -1."""
        rng = np.random.default_rng(0)
        G, H, K, M = (matrix * np.exp(step * rng.normal(size=matrix.shape)) for matrix in self[:4])
        T, stretch = self.G[STATES], np.exp(step * rng.normal(size=len(STATES)))
        G[STATES] = stretch[:, None] * (T + step * (T @ T @ T - T)) / stretch
        return self._replace(G=G, H=H, K=K, M=M)


def _sparse(rng, density, *shape):
    return rng.choice([-1, 1], shape) * rng.uniform(0.3, 1, shape) * (rng.random(shape) < density)


def _invertible(rng, density, size):
    while np.linalg.cond(matrix := np.eye(size) + _sparse(rng, density, size, size) * (1 - np.eye(size))) > 20:
        pass
    return matrix


def with_roots(rng, density, roots, size):
    """A matrix with these roots, and others under 0.8. A complex one brings its conjugate."""
    blocks = [[[r.real, r.imag], [-r.imag, r.real]] if isinstance(r, complex) else [[r]] for r in roots]
    rest = size - sum(map(len, blocks))
    basis = _invertible(rng, density / 2, size)[rng.permutation(size)]
    matrix = basis @ scipy.linalg.block_diag(*blocks, np.diag(rng.uniform(-0.8, 0.8, rest))) @ np.linalg.inv(basis)
    return np.where(np.abs(matrix) > 1e-14, matrix, 0)


def random_case(rng, roots=(), unstable=1.25, orders=0):
    """Sparse or dense, with variables and equations in units up to `orders` of magnitude apart.

    G has the given `roots`, and `unstable` is the smallest of the model's other roots.
    """
    density = rng.choice([0.15, 0.3, 1.0])
    G, K = _sparse(rng, density, SIZE, len(STATES)), _sparse(rng, density, SIZE, len(FORWARD))
    G[STATES] = with_roots(rng, density, roots, len(STATES))
    K[FORWARD] = with_roots(rng, density, [1 / unstable], len(FORWARD))
    H = _sparse(rng, max(density, 0.3), SIZE, SHOCKS)
    H[SERIES, : len(SERIES)] = _invertible(rng, density, len(SERIES))
    M = _invertible(rng, density, SIZE)[rng.permutation(SIZE)]
    return Case(G, H, K, M, *10 ** rng.uniform(-orders / 2, orders / 2, (2, SIZE)))


def stationary_factor(T, R):
    """L with L L' = Σ Tᵏ R R' Tᵏ'. It is never squared, so it keeps its digits near the unit circle."""
    for _ in range(40):
        R, T = np.linalg.qr(np.hstack([R, T @ R]).T, mode="r").T, T @ T
    return R


def loadings(G, H, dates=DATES):
    """Of the whole sample, by date and series: on s(0), and on all the shocks."""
    n, k = G.shape[1], H.shape[1]
    state, rows = np.eye(n, n + dates * k), []
    for t in range(dates):
        x = G @ state + H @ np.eye(k, n + dates * k, n + t * k)
        state = x[STATES]
        rows.append(x[SERIES])
    return np.split(np.vstack(rows), [n], axis=1)


def gaussian(factor, y):
    """log N(y; 0, factor factor'), over the values that are not NaN."""
    seen = ~np.isnan(y.ravel())
    root = np.linalg.qr(factor[seen].T, mode="r").T
    white = scipy.linalg.solve_triangular(root, y.ravel()[seen], lower=True)
    return -(white @ white + seen.sum() * np.log(2 * np.pi)) / 2 - np.log(np.abs(np.diag(root))).sum()


def with_gaps(rng, y, count, first=0):
    y = y.reshape(-1, len(SERIES)).copy()
    y[first:].flat[rng.choice(y[first:].size, count, replace=False)] = np.nan
    return y
