import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdsge as dsge
from jaxdsge import Status
from jaxdsge.runtime.devices import choose_hardware
from jaxdsge.solver.implicit import solve_system
from jaxdsge.solver.linearise import Indices, System
from tests.toys import difference, linear, reference

both_solvers = pytest.mark.parametrize("solver", ["qz", "doubling"])


@pytest.fixture(scope="module")
def regional():
    return dsge.load_model("regional_nk")


@pytest.mark.slow
@both_solvers
@pytest.mark.parametrize("name", ["two_regions", "two_regions_thesis", "five_regions"])
def test_regional_nk_equals_dynare(name, solver, regional):
    dynare = reference(name)
    if name == "five_regions":
        model = dsge.load_model("regional_nk", regions=5).set(theta_3=0.6, sigma_4=1.2, alpha_5=0.36)
    else:
        model = regional.set(dsge.load_model("regional_nk", thesis=name.endswith("thesis")).parameters)
    solution = dsge.solve(model, solver=solver)
    for key, method in [("steady_state", solution.steady_state), ("std", solution.std)]:
        np.testing.assert_allclose(method(list(dynare[key])), list(dynare[key].values()), rtol=0, atol=1e-8)
    irf = solution.irf(variables=model.variables)
    for shock, responses in dynare["irf"].items():
        np.testing.assert_allclose(irf.sel(shock=shock, variable=list(responses)), list(responses.values()), atol=1e-8)


@pytest.mark.slow
def test_the_solvers_agree_on_draws_from_widened_priors(regional):
    rng, count = np.random.default_rng(0), 400
    draws = {
        name: prior._quantile(rng.random((count, *regional.parameters[name].shape)))
        for name, prior in regional.priors.items()
    }
    draws |= {
        "gammaPi": rng.uniform(0.3, 3, count),
        "rhoA": rng.uniform(0.5, 1.05, count),
        "chi": rng.normal(0.01, 0.008, count),
    }

    def solve_all(solver):
        return jax.jit(lambda d: jax.lax.map(lambda one: dsge.solve(regional.set(one), solver=solver), d))(draws)

    qz, doubling = solve_all("qz"), solve_all("doubling")
    np.testing.assert_array_equal(qz.status, doubling.status)
    assert np.mean(qz.status == Status.OK.value) < 0.8
    assert {Status.OK, Status.INDETERMINATE, Status.NO_STABLE_SOLUTION} <= set(qz.status.tolist())
    np.testing.assert_allclose(qz.impact, doubling.impact, rtol=1e-6, atol=1e-7)


INDICES = Indices(forward=(1, 2, 3, 4), states=(0, 1, 2))


def random_system(rng, roots=None):
    """A system built from its solution, (M + A L⁻¹)(x - G s(-1)) = -D e, with any stable `roots`."""
    F, S = np.eye(6)[list(INDICES.forward)], np.eye(6)[list(INDICES.states)]
    G, K, M = rng.normal(size=(6, 3)), rng.normal(size=(6, 4)), rng.normal(size=(6, 6)) + 3 * np.eye(6)
    basis = rng.normal(size=(3, 3)) + 2 * np.eye(3)
    G[:3] = basis @ np.diag(rng.uniform(-0.9, 0.9, 3) if roots is None else roots) @ np.linalg.inv(basis)
    A = M @ K * 0.9 / np.abs(np.linalg.eigvals(F @ K)).max()
    return System(A, M - A @ F @ G @ S, -M @ G, rng.normal(size=(6, 2))), G


solve_jitted = jax.jit(solve_system, static_argnums=(1, 2))


@both_solvers
@pytest.mark.parametrize(
    ("root", "status"),
    [(0.5, Status.OK), (1, Status.OK), (-1, Status.OK), (1 + 8e-7, Status.OK), (1 + 1.2e-6, Status.NO_STABLE_SOLUTION)],
)
def test_random_badly_scaled_systems(solver, root, status):
    rng = np.random.default_rng(1)
    for _ in range(30):
        (A, B, C, D), G = random_system(rng, [root, 0.9, -0.3])
        rows, units = 10 ** rng.uniform(-4, 4, (6, 1)), 10 ** rng.uniform(-3, 3, 6)
        scaled = System(rows * A * units[1:5], rows * B * units, rows * C * units[:3], rows * D)
        found, _, verdict = solve_jitted(scaled, INDICES, solver)
        assert verdict.status == status
        if status == Status.OK:
            np.testing.assert_allclose(units[:, None] * found / units[:3], G, atol=1e-6)


@pytest.mark.slow
@both_solvers
def test_forward_reverse_and_second_derivatives_equal_finite_differences(solver):
    rng = np.random.default_rng(2)
    x, unravel = jax.flatten_util.ravel_pytree(random_system(rng)[0])
    weights, direction = rng.normal(size=(6, 5)), rng.normal(size=len(x))

    @jax.jit
    def function(x):
        return (weights * jnp.sin(jnp.hstack(solve_system(unravel(x), INDICES, solver)[:2]))).sum()

    gradient = jax.jit(jax.grad(function))
    slope = difference(function, x, direction, 1e-6)
    assert jax.jvp(function, (x,), (direction,))[1] == pytest.approx(slope, rel=1e-6)
    assert gradient(x) @ direction == pytest.approx(slope, rel=1e-6)
    curvature = difference(gradient, x, direction, 1e-6)
    np.testing.assert_allclose(jax.jit(jax.hessian(function))(x) @ direction, curvature, rtol=1e-5, atol=1e-5)


@pytest.mark.slow
@both_solvers
def test_long_leads_and_lags_of_variables_and_shocks(solver):
    model = linear(
        lambda x, e, p: [
            x.z - 0.5 * x(-3).z - e.e - 0.2 * e(-2).e,
            x.news - x(+3).z - e(+1).e,
            x.price - 0.9 * x(+1)(+1).price - x.z,
        ],
        "z news price",
    )
    z = np.zeros(900)
    for t in range(len(z)):
        z[t] = 0.5 * z[t - 3] + (t == 0) + 0.2 * (t == 2)
    price = [z[t::2][:400] @ 0.9 ** np.arange(400) for t in range(10)]
    np.testing.assert_allclose(dsge.solve(model, solver=solver).irf(10)[0], [z[:10], z[3:13], price], atol=1e-10)


@both_solvers
def test_a_model_with_no_dynamics(solver):
    assert dsge.solve(linear(lambda x, e, p: [x.y - 2 * e.e], "y"), solver=solver).std().item() == pytest.approx(2)


def test_only_what_a_unit_root_reaches_has_no_variance():
    model = linear(lambda x, e, p: [x.pi - 0.6 * x(-1).pi - e.e, x.p - x(-1).p - x.pi, x.d - x.p + x(-1).p], "pi p d")
    np.testing.assert_allclose(dsge.solve(model).std(), [1.25, np.inf, 1.25])


def test_an_infinite_slope_at_the_steady_state_is_named():
    with pytest.raises(dsge.SolveError, match="derivative of 'root' is not finite"):
        dsge.solve(linear(lambda x, e, p: {"law": x.a - e.e, "root": x.b - jnp.sqrt(x.a)}, "a b"))


@pytest.mark.parametrize(("root", "status"), [(0.999, Status.OK), (1.001, Status.NO_STABLE_SOLUTION)])
def test_float32_gives_no_wrong_verdict_outside_its_band(root, status):
    rng, verdicts = np.random.default_rng(3), []
    with choose_hardware("cpu", "float32").tracing():
        for _ in range(50):
            system, G = random_system(rng, [root, 0.9, -0.3])
            found, _, verdict = solve_jitted(system, INDICES, "doubling")
            verdicts.append(int(verdict.status))
            assert found.dtype == np.float32
            if verdict.ok:
                np.testing.assert_allclose(found, G, atol=1e-2)
    assert set(verdicts) <= {status, Status.BREAKDOWN}
    assert verdicts.count(status) >= 45


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs to pin a process to one core")
def test_a_large_callback_does_not_deadlock_on_one_core():
    code = """
import os
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
os.environ["PJRT_NPROC"] = "1"
import jax, numpy as np
from jaxdsge.solver.callback import call_numpy
a = np.arange(600 * 600, dtype="float32").reshape(600, 600)
turn = jax.jit(lambda a: call_numpy(np.fliplr, jax.ShapeDtypeStruct(a.shape, a.dtype), a @ np.eye(600, dtype=a.dtype)))
print(all(np.array_equal(turn(jax.device_put(a)), a[:, ::-1]) for _ in range(20)))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120).strip() == "True"
