"""Which programs are optimised, and that the choice changes no result."""

import jax
import numpy as np
import pytest

from jaxdsge.analysis.programs import AnalysisProgram, _map_in_lanes
from jaxdsge.runtime.effort import numbers_written, repays_optimising


def halved(x, times=7):
    return jax.lax.scan(lambda x, _: (x / 2, None), x, length=times)[0]


def test_a_loop_counts_by_its_length():
    short, long = (jax.make_jaxpr(halved, static_argnums=1)(np.ones(3), times).jaxpr for times in (7, 10**7))
    assert numbers_written(short) == 7 * 3 + 3
    assert not repays_optimising(short, 1)
    assert repays_optimising(short, 10**7) and repays_optimising(long, 1)


@pytest.mark.parametrize("calls", [1, 10**7])
def test_either_program_gives_the_result(calls):
    compiled = AnalysisProgram(halved, draws=True).compiled(np.zeros(3), calls=calls)
    assert compiled(np.array([128.0, 256, 0])).tolist() == [1, 2, 0]


@pytest.mark.parametrize("width", [None, 2, 5, 8])
def test_lanes_keep_the_order_and_an_empty_result(width):
    points = np.arange(10.0).reshape(5, 2)
    sums, empty = jax.jit(lambda points: _map_in_lanes(lambda x: (x.sum(), x[:0]), points, width))(points)
    assert sums.tolist() == [1, 5, 9, 13, 17] and empty.shape == (5, 0)
