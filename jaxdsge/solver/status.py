"""Failure as a value."""

import enum
from typing import NamedTuple

import jax
import jax.numpy as jnp


class Status(enum.IntEnum):
    """Why a solution, a likelihood or a path does not exist."""

    OK = 0
    INVALID_COVARIANCE = 1
    NO_STEADY_STATE = 2
    NOT_DIFFERENTIABLE = 3
    NO_STABLE_SOLUTION = 4
    INDETERMINATE = 5
    RANK_FAILURE = 6
    SINGULAR_SYSTEM = 7
    BREAKDOWN = 8
    NONSTATIONARY = 9
    STOCHASTIC_SINGULARITY = 10
    ILL_CONDITIONED = 11
    NO_PATH = 12
    NO_REGIME = 13
    STILL_BINDING = 14
    NOT_INVERTIBLE = 15
    NO_SHOCKS = 16


# Each completes "the model ...".
MEANINGS = {
    Status.OK: "has no finite gradient",
    Status.INVALID_COVARIANCE: "has no valid covariance of its shocks",
    Status.NO_STEADY_STATE: "has no steady state",
    Status.NOT_DIFFERENTIABLE: "has no derivative at its steady state",
    Status.NO_STABLE_SOLUTION: "has no stable solution",
    Status.INDETERMINATE: "is indeterminate",
    Status.RANK_FAILURE: "fails the rank condition",
    Status.SINGULAR_SYSTEM: "is a singular system",
    Status.BREAKDOWN: "breaks the solver down",
    Status.NONSTATIONARY: "has a unit root",
    Status.STOCHASTIC_SINGULARITY: "is stochastically singular",
    Status.ILL_CONDITIONED: "is too persistent for an accurate likelihood",
    Status.NO_PATH: "has no perfect-foresight path that was found",
    Status.NO_REGIME: "has no sequence of regimes that was found",
    Status.STILL_BINDING: "is constrained for as far ahead as was checked",
    Status.NOT_INVERTIBLE: "has shocks that the data cannot recover",
    Status.NO_SHOCKS: "has no shocks that give the data",
}


class Verdict(NamedTuple):
    """`ok` stands beside `status` so that a program which reads only `ok` compiles none of the diagnosis."""

    ok: jax.Array
    status: jax.Array

    def then(self, later: "Verdict") -> "Verdict":
        """The first failure is the cause of any that follow."""
        return Verdict(self.ok & later.ok, jnp.where(self.ok, later.status, self.status))


def require(ok: jax.Array, otherwise: int | jax.Array) -> Verdict:
    return Verdict(ok, jnp.where(ok, Status.OK.value, otherwise).astype(jnp.int32))
