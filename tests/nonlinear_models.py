"""Small nonlinear models, for the higher orders."""

import jax.numpy as jnp

import jaxdsge as dsge


def rbc_equations(x, e, p):
    """In logarithms, with a shock to the value of investment beside productivity."""
    discount = p.beta * jnp.exp(p.gamma * (x.c - x(+1).c))
    return {
        "Euler": jnp.exp(-x.v) - discount * (p.alpha * jnp.exp(x(+1).y - x.k) + (1 - p.delta) * jnp.exp(-x(+1).v)),
        "output": x.y - x.z - p.alpha * x(-1).k,
        "resources": jnp.exp(x.c) + jnp.exp(x.i) - jnp.exp(x.y),
        "capital": jnp.exp(x.k) - (1 - p.delta) * jnp.exp(x(-1).k) - jnp.exp(x.i + x.v),
        "productivity": x.z - p.rho * x(-1).z - e.eZ,
        "investment": x.v - p.rho_v * x(-1).v - e.eV,
    }


def rbc_steady_state(p):
    k = jnp.log(p.alpha / (1 / p.beta - 1 + p.delta)) / (1 - p.alpha)
    c = jnp.log(jnp.exp(p.alpha * k) - p.delta * jnp.exp(k))
    return {"k": k, "y": p.alpha * k, "i": jnp.log(p.delta) + k, "c": c, "z": 0.0, "v": 0.0}


def rbc(**arguments):
    return dsge.Model(
        rbc_equations,
        variables="c k y i z v",
        shocks={"eZ": 0.03, "eV": 0.02},
        parameters={"alpha": 0.33, "beta": 0.98, "delta": 0.05, "gamma": 2.0, "rho": 0.9, "rho_v": 0.6},
        steady_state=rbc_steady_state,
        **arguments,
    )
