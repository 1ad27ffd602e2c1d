"""A traced program gives in NumPy what it gives compiled, and is compiled once that is the quicker way."""

import contextlib
import logging

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxdsge as dsge
from jaxdsge.runtime.interpreter import JaxprInterpreter, interpret, interpret_first
from jaxdsge.runtime.primitives import RULES
from jaxdsge.solver.rule import decision_rule
from tests.toys import ar1_sample, growth

M = np.random.default_rng(0).normal(size=(4, 4))
AWKWARD = np.array([-2.5, -1.0, -0.0, 0.0, 0.3, 1.0, 2.5, np.inf, -np.inf, np.nan])
BEYOND = np.array([2, 7, -9, 2, 0])  # out of bounds, and repeated
ONE_ARGUMENT = """abs acos acosh asin asinh atan atanh cbrt ceil cos cosh exp exp2 expm1 floor log log1p sign sin sinh
sqrt square tan tanh neg is_finite erf erfc erf_inv logistic rsqrt""".split()  # noqa: SIM905
TWO_ARGUMENTS = ["add", "sub", "mul", "div", "rem", "max", "min", "atan2", "pow", "eq", "ne", "lt", "le", "gt", "ge"]
PROGRAMS = {
    "elementwise": lambda _: [getattr(lax, name)(AWKWARD) for name in ONE_ARGUMENT],
    "pairs": lambda _: [getattr(lax, name)(*np.meshgrid(AWKWARD, AWKWARD)) for name in TWO_ARGUMENTS],
    "gamma": lambda m: (lax.lgamma(m), lax.digamma(m)),
    "integers": lambda m: (
        lax.div(BEYOND, 2),
        lax.rem(BEYOND, -2),
        jnp.asarray(BEYOND) // 2,
        (3 * m).astype(int),
        m**-3,
    ),
    "reading": lambda m: (m[BEYOND], m.at[BEYOND, 1:].get(mode="fill"), jax.vmap(jnp.take)(m, BEYOND[:4])),
    "writing": lambda m: (m.at[BEYOND].add(1.0), m.at[1:3, BEYOND[:3]].set(5.0), m.at[BEYOND].add(m[0], mode="clip")),
    "windows": lambda m: (
        lax.dynamic_slice(m, (3, 1), (2, 2)),
        lax.dynamic_update_slice(m, m[:2, :2], (9, 0)),
        m[::-2],
    ),
    "shapes": lambda m: (lax.pad(m, 7.0, [(1, -2, 1), (-1, 2, 0)]), jnp.tile(m, (2, 1)), jnp.stack(jnp.split(m, 2), 1)),
    "reductions": lambda m: (
        m.argmax(0),
        m.min(1),
        m.prod(),
        lax.cumsum(m, 1, True),
        m.argsort(),
        m[:0].max(initial=0),
    ),
    "products": lambda m: jnp.einsum("abc,cad->dba", m.reshape(2, 4, 2), m.reshape(2, 2, 4)),
    "solving": lambda m: (jnp.linalg.solve(m, m.T), jnp.linalg.slogdet(m), jnp.linalg.svd(m, compute_uv=False)),
    "factors": lambda m: [jax.scipy.linalg.solve_triangular(jnp.linalg.cholesky(m @ m.T), m, 1, True)],
    "rotations": lambda m: [*jnp.linalg.qr(m[:, :3]), jnp.linalg.qr(m[:, :3], mode="complete")[1]],
    "failures": lambda m: (jnp.linalg.cholesky(-m @ m.T), jnp.isfinite(jnp.linalg.solve(0 * m, m))),
    "one failure in a stack": lambda m: jnp.linalg.svd(jnp.stack([m, m * jnp.nan]), compute_uv=False)[0],
    "scan": lambda m: lax.scan(lambda x, row: (m @ x + row, x.sum()), m[0], m, reverse=True),
    "while": lambda m: lax.while_loop(lambda x: x < 100 * m[0, 0], lambda x: 2 * x + m[0, 2], 1.0),
    "branches": lambda m: [lax.switch(i, [jnp.sin, jnp.cos, jnp.exp], m) for i in jnp.array([-1, 1, 5])],
    "gradient": jax.grad(lambda m: jnp.linalg.solve(m, m[BEYOND].T).std()),
}


@contextlib.contextmanager
def compilations():
    """The names of the programs that JAX compiles meanwhile, or reads from its cache."""
    names, handler, logger = [], logging.Handler(), logging.getLogger("jax")
    handler.emit = lambda record: "Finished XLA" in (text := record.getMessage()) and names.append(text.split()[4])
    logger.addHandler(handler)
    try:
        with jax.log_compiles():
            yield names
    finally:
        logger.removeHandler(handler)


def assert_same(jitted, *arguments, dynamic):
    ours, theirs = interpret(jitted.trace(*arguments), dynamic, JaxprInterpreter()), jitted(*arguments)
    for own, compiled in zip(jax.tree.leaves(ours), jax.tree.leaves(theirs), strict=True):
        np.testing.assert_allclose(own, np.asarray(compiled), rtol=1e-11, atol=1e-12, strict=True)


@pytest.mark.parametrize("name", PROGRAMS)
def test_numpy_gives_what_xla_gives(name):
    assert_same(jax.jit(PROGRAMS[name]), M, dynamic=M)


@pytest.mark.parametrize("solver", ["qz", "doubling"])
def test_a_whole_solution_with_a_numerical_steady_state(solver):
    model = growth(steady_state=dsge.Numerical({"k": 0.2, "c": 0.4, "z": 0.0}))
    assert_same(decision_rule, model._structure, model._values, solver, dynamic=model._values)


def test_a_new_model_is_solved_and_evaluated_without_compiling():
    data = ar1_sample().rename(columns={"y": "c"})

    def work():
        solution = dsge.solve(growth())
        solution.irf(), solution.std(), solution.roots(), dsge.log_likelihood(solution.model, data)

    work()  # JAX's own small programs, which serve any model
    with compilations() as names:
        work()
    assert names == []


def test_a_program_that_runs_often_or_has_no_rule_is_compiled(monkeypatch):
    often = jax.jit(lambda m: lax.while_loop(lambda x: x[0, 0] < 1000, lambda x: x + 1, m))
    with compilations() as names:
        results = [interpret_first(often, M)]
        assert not names
        results += [interpret_first(often, M) for _ in range(10)]
        assert len(names) == 1
        monkeypatch.delitem(RULES, "sin")
        np.testing.assert_allclose(interpret_first(jax.jit(lambda m: jnp.sin(m)), M), np.sin(M))
        assert len(names) == 2
    np.testing.assert_allclose(results, [M + 1000] * 11)
