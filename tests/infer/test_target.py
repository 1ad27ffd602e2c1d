"""What an engine sees: a prior and a likelihood, apart."""

import numpy as np
import pytest
import scipy.stats

import jaxdsge as dsge
from jaxdsge.infer.problem import Problem
from jaxdsge.likelihood.protocol import Method
from tests.toys import ar1

MODEL, Y = ar1(priors={"mu": dsge.Normal(1, 2)}).set(rho=0.0), np.array([0.3, -1.2, 2.0])


@pytest.mark.parametrize("power", [0.0, 0.25, 1.0])
def test_the_likelihood_alone_is_tempered(power):
    problem = Problem.of(MODEL, {"y": Y}, None, Method())
    inputs, point = problem.inputs._replace(jacobian=0.0, power=power), problem.prior.points(np.array([0.4]))
    expected = scipy.stats.norm(1, 2).logpdf(0.4) + power * scipy.stats.norm(0.4).logpdf(Y).sum()
    assert -problem.target.value_and_grad(point, inputs)[0] == pytest.approx(expected)


def test_a_method_of_a_later_release_is_refused():
    with pytest.raises(dsge.DSGEError, match="no particle filter at order 2"):
        Problem.of(MODEL, {"y": Y}, None, Method(order=2, filter="particle"))
