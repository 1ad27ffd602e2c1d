"""Running a traced program in NumPy, since one that runs a few times takes far longer to compile than to run."""

import functools
import math
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal
from threadpoolctl import ThreadpoolController

from jaxdsge.runtime.effort import operations
from jaxdsge.runtime.primitives import RULES

# Costs, in units of one small operation in NumPy.
_COMPILING_ANYTHING, _COMPILING_ONE_OPERATION = 10_000, 150
_NUMBERS_A_UNIT = 5000
_CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vmap_call": "call"}
_SCHEDULES: "weakref.WeakKeyDictionary[Any, Any]" = weakref.WeakKeyDictionary()


class NotInterpreted(Exception):
    """The program has an operation without a rule, or has by now cost as much as compiling it."""


def _schedule(jaxpr: Any) -> list[tuple[Any, list[Any]]]:
    """The operations that the results need, each with the values that it is the last to read."""
    needed, steps = {var for var in jaxpr.outvars if not isinstance(var, Literal)}, []
    for eqn in reversed(jaxpr.eqns):
        if eqn.effects or needed.intersection(eqn.outvars):
            last = {var for var in eqn.invars if not isinstance(var, Literal)} - needed
            needed |= last
            steps.append((eqn, list(last)))
    return steps[::-1]


class JaxprInterpreter:
    def __init__(self, budget: float = math.inf) -> None:
        self.budget = budget

    def __call__(self, closed: Any, *arguments: Any) -> list[np.ndarray]:
        jaxpr = closed.jaxpr
        if jaxpr not in _SCHEDULES:
            _SCHEDULES[jaxpr] = _schedule(jaxpr)
        given = zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *arguments], strict=True)
        values = {var: np.asarray(value, var.aval.dtype) for var, value in given}

        def read(var: Any) -> np.ndarray:
            return np.asarray(var.val, var.aval.dtype) if hasattr(var, "val") else values[var]

        for eqn, finished in _SCHEDULES[jaxpr]:
            results = self._apply(eqn.primitive.name, [read(var) for var in eqn.invars], eqn.params)
            for var, result in zip(eqn.outvars, results if eqn.primitive.multiple_results else [results], strict=True):
                values[var] = result = np.asarray(result, var.aval.dtype)
                self.budget -= 1 + result.size / _NUMBERS_A_UNIT
                if self.budget < 0 or result.shape != var.aval.shape:
                    raise NotInterpreted
            for var in finished:
                del values[var]
        return [read(var) for var in jaxpr.outvars]

    def _apply(self, name: str, operands: list[np.ndarray], settings: dict[str, Any]) -> Any:
        if name in RULES:
            return RULES[name](*operands, **settings)
        if name in _CALLS:
            return self(settings[_CALLS[name]], *operands)
        if name == "cond":
            return self(settings["branches"][operands[0]], *operands[1:])
        if name == "custom_linear_solve":
            *_, constants, _, right = _split(operands, settings["const_lengths"])
            return self(settings["jaxprs"].solve, *constants, *right)
        if name == "while":
            tested, constants, state = _split(operands, [settings["cond_nconsts"], settings["body_nconsts"]])
            while self(settings["cond_jaxpr"], *tested, *state)[0]:
                state = self(settings["body_jaxpr"], *constants, *state)
            return state
        if name == "scan":
            return self._scan(operands, **settings)
        raise NotInterpreted(name)

    def _scan(self, operands: list[np.ndarray], jaxpr: Any, length: int, reverse: bool, **counts: Any) -> Any:
        if length * len(jaxpr.eqns) > self.budget:
            raise NotInterpreted
        if "ft_in" in counts:  # as later releases of JAX give them
            constants, state, inputs = map(list, counts["ft_in"].update(operands).unpack())
        else:
            constants, state, inputs = _split(operands, [counts["num_consts"], counts["num_carry"]])
        outputs = [np.empty((length, *aval.shape), aval.dtype) for aval in jaxpr.out_avals[len(state) :]]
        for i in reversed(range(length)) if reverse else range(length):
            state, rows = _split(self(jaxpr, *constants, *state, *(x[i] for x in inputs)), [len(state)])
            for output, row in zip(outputs, rows, strict=True):
                output[i] = row
        return [*state, *outputs]


def _split(items: list[Any], lengths: Sequence[int]) -> list[list[Any]]:
    ends = [0, *np.cumsum(lengths), len(items)]
    return [items[start:end] for start, end in zip(ends, ends[1:], strict=False)]


_blas = functools.cache(ThreadpoolController)


def interpret(traced: Any, arguments: Any, interpreter: JaxprInterpreter) -> Any:
    """What a jitted function's `trace` gives for these arguments, the static ones left out."""
    # NumPy and SciPy each bring a pool of threads, and the idle one spins while the other works.
    with np.errstate(all="ignore"), _blas().limit(limits=1):
        try:
            results = interpreter(traced.jaxpr, *jax.tree.leaves(arguments))
        except (LookupError, TypeError, ValueError, AttributeError) as error:  # a later JAX may spell things otherwise
            raise NotInterpreted from error
    return jax.tree.unflatten(jax.tree.structure(traced.out_info), results)


@functools.lru_cache(maxsize=256)
def _account(jitted: Callable[..., Any], *static: Any) -> JaxprInterpreter:
    return JaxprInterpreter()


def interpret_first(jitted: Any, *arguments: Any, static: Sequence[int] = (), always: bool = False) -> Any:
    """`jitted(*arguments)`, in NumPy until such calls have cost as much as compiling. The two differ by rounding.

    With `always` it stays in NumPy, so that not even the last digit depends on how often it has been called.
    """
    account = _account(jitted, *(arguments[i] for i in static))
    dynamic = [argument for i, argument in enumerate(arguments) if i not in static]
    if account.budget < 0 or any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(dynamic)):
        return jitted(*arguments)
    traced = jitted.trace(*arguments)
    if account.budget == math.inf and not always:
        account.budget = _COMPILING_ANYTHING + _COMPILING_ONE_OPERATION * operations(traced.jaxpr.jaxpr)
    try:
        return jax.device_put(interpret(traced, dynamic, account))
    except NotInterpreted:
        account.budget = -1
    return jitted(*arguments)
