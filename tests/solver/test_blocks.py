"""The solution and the likelihood by blocks, on small models, against QZ, differences and the whole covariance."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdsge as dsge
from jaxdsge.likelihood.chandrasekhar import chandrasekhar
from jaxdsge.likelihood.statespace import in_block_order, state_space
from jaxdsge.runtime.interpreter import interpret_first
from jaxdsge.solver.blocks import blocks_of
from jaxdsge.solver.core import core_policy
from jaxdsge.solver.implicit import solve_system
from jaxdsge.solver.linearise import plan, rows
from jaxdsge.solver.lyapunov import quick_variance
from jaxdsge.solver.rule import expansion_at
from jaxdsge.solver.status import Status
from tests.toys import dense_log_density, difference, linear


def equations(x, e, p):
    past, next_ = x(-1), x(+1)
    return [
        x.growth - x.y + past.y,
        x.stock - p.decay * past.stock - x.growth - 0.2 * past.z,
        x.y - next_.y + (x.i - next_.pi - 0.3 * next_.q - 0.5 * next_.u) - x.z,
        x.pi - 0.6 * next_.pi - 0.3 * past.pi - 0.1 * x.y - 0.2 * past.z,
        x.i - 0.7 * past.i - 0.3 * p.phi * x.pi - e.m,
        x.q - 0.4 * x.pi - 0.1 * x.u,
        x.z - p.rho * past.z + 0.1 * x(-2).z - 0.2 * x.u - e.e,
        x.u - 0.5 * past.u - e.v,
    ]


MODEL = linear(equations, "growth z y stock pi u i q", "e v m", parameters={"rho": 0.8, "phi": 1.5, "decay": 0.9})
ONLY_CORE = linear(lambda x, e, p: [x.y - 0.5 * x(+1).y - 0.3 * x(-1).y - e.e], "y")
NO_STATE_IN_CORE = linear(lambda x, e, p: [x.y - 0.5 * x(+1).y - x.z, x.z - 0.9 * x(-1).z - e.e], "y z")
NO_STATE = linear(lambda x, e, p: [x.y - 0.5 * x(+1).y - e.e, x.w - x.y], "y w")
solved = jax.jit(solve_system, static_argnums=(1, 2, 3, 4))


def parts(model):
    layout = plan(model._structure.equations)
    return expansion_at(model._structure, model._values)[1].system, layout.indices, blocks_of(layout, 0)


def test_the_blocks_are_found_from_the_equations():
    _, indices, blocks = parts(MODEL)
    names = np.array([*MODEL.variables, "z(-1)"])
    states = names[list(indices.states)]
    assert (set(names[blocks.is_core]), set(names[blocks.is_exogenous])) == ({"y", "pi", "i", "q"}, {"z", "u", "z(-1)"})
    assert (set(states[blocks.endogenous]), set(states[blocks.driving])) == ({"pi", "i"}, {"z", "u", "z(-1)"})
    assert (len(blocks.leading), len(indices.forward)) == (2, 4)
    assert not len(blocks.idle)  # the stock reads the lag of y, through growth


@pytest.mark.parametrize("model", [MODEL, MODEL.set(decay=1.0), ONLY_CORE, NO_STATE_IN_CORE, NO_STATE])
def test_the_core_gives_the_policy_of_qz(model):
    system, indices, blocks = parts(model)
    policy, ok = interpret_first(jax.jit(core_policy, static_argnums=(1, 2)), system, indices, blocks, static=(1, 2))
    assert ok
    np.testing.assert_allclose(policy, rows(dsge.solve(model)._rule.G, indices.forward), atol=1e-13)


@pytest.mark.parametrize(
    ("values", "status"),
    [
        ({"phi": 0.5}, Status.INDETERMINATE),
        ({"rho": 1.102}, Status.NO_STABLE_SOLUTION),
        ({"decay": 1.001}, Status.NO_STABLE_SOLUTION),
    ],
)
def test_a_fault_in_any_block_gives_the_whole_models_verdict(values, status):
    system, indices, blocks = parts(MODEL.set(values))
    assert solved(system, indices, "doubling", 0, blocks)[2].status == status


@pytest.mark.parametrize("model", [MODEL, NO_STATE_IN_CORE])
def test_the_gradient_is_that_of_differences(model):
    system, indices, blocks = parts(model)
    rng = np.random.default_rng(0)
    direction = jax.tree.map(lambda matrix: (matrix != 0) * rng.normal(size=matrix.shape), system)

    @jax.jit
    @jax.value_and_grad
    def along(step):
        moved = jax.tree.map(lambda matrix, change: matrix + step * change, system, direction)
        return jnp.sin(jnp.hstack(solve_system(moved, indices, "doubling", 0, blocks)[:2])).sum()

    np.testing.assert_allclose(along(0.0)[1], difference(lambda step: along(step)[0], 0.0, 1.0, 1e-6), rtol=1e-7)


def test_the_filter_by_blocks_gives_the_whole_samples_density_and_its_gradient():
    def without_stock(x, e, p):
        growth, _, *rest = equations(x, e, p)
        return [growth, x.stock - x.i, *rest]

    parameters = {name: MODEL.parameters[name] for name in ("rho", "phi", "decay")}
    model = linear(without_stock, MODEL.variables, "e v m", parameters=parameters)
    blocks, rng = parts(model)[2], np.random.default_rng(1)
    idle, driving = len(blocks.idle), len(blocks.driving)
    assert (idle, driving) == (1, 3)
    space = jax.device_get(state_space(model._structure, dsge.solve(model)._rule, (0, 4)))
    change = jax.tree.map(lambda matrix: (abs(matrix) > 1e-12) * rng.normal(size=matrix.shape), space)
    y = rng.normal(size=(15, 2))
    y[[6, 9], [0, 1]] = np.nan

    def moved(step):
        return jax.tree.map(lambda matrix, by: matrix + step * by, space, change)

    def by_blocks(step):
        ordered = in_block_order(moved(step), blocks)
        start = quick_variance(ordered.G[2:], ordered.H[2:], 0, idle, driving)
        return chandrasekhar(ordered, start, y, np.zeros(2), 2, 6, driving)

    value, slope = jax.jit(jax.value_and_grad(by_blocks))(0.0)
    np.testing.assert_allclose(value, dense_log_density(*space, y), rtol=1e-11)
    np.testing.assert_allclose(slope, difference(lambda s: dense_log_density(*moved(s), y), 0.0, 1.0, 1e-6), rtol=1e-6)
