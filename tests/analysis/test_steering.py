"""The shocks that hold a path are those of least squares over the whole horizon."""

import jax
import numpy as np
import pytest

import jaxdsge as dsge
from jaxdsge.analysis.steering import steering
from tests.toys import linear

MODEL = linear(
    lambda x, e, p: [
        x.a - 0.9 * x(-1).a + 0.1 * x(-2).b - e.u,
        x.b - 0.5 * x(+1).b - x.a - e.v,
        x.late - x(-1).b,
        x.sum - x.a - x.b,
        x.small - 1e-9 * (x(-1).a + e.w),
    ],
    "a b late sum small",
    "u v w",
)


@pytest.mark.parametrize(
    ("names", "on"),
    [("a", "u v w"), ("a b", "u v"), ("late", "v"), ("late small", "u v w"), ("a b sum", "u v w"), ("a late", "u")],
)
def test_it_is_the_least_change(names, on):
    """The gap is one that some shocks close, with holes in it. It may be out of reach on impact, or repeat itself."""
    solution, rng, periods = dsge.solve(MODEL), np.random.default_rng(0), 12
    fixed, used = tuple(map(MODEL.variables.index, names.split())), np.isin(MODEL.shocks, on.split())
    responses = solution.irf(periods).to_numpy()[:, list(fixed)].transpose(2, 1, 0) * used
    M = np.block([[responses[t - s] * (t >= s) for s in range(periods)] for t in range(periods)])
    gap = np.where(rng.random(len(M)) < 0.3, np.nan, M @ rng.normal(size=M.shape[1]))
    size = np.linalg.norm(M, axis=1)
    kept = ~np.isnan(gap) & (size > 1e-14)
    expected = np.linalg.lstsq(M[kept] / size[kept, None], gap[kept] / size[kept], rcond=1e-10)[0]
    found = jax.jit(steering, static_argnums=(0, 2))(
        MODEL._structure, solution._rule, fixed, gap.reshape(periods, -1), used[:, None] * solution._rule.factor
    )
    np.testing.assert_allclose(np.ravel(found), expected, atol=1e-8)
