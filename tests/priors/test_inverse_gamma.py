"""Dynare's `inv_gamma_pdf` is the square root of an inverse gamma."""

import math

import numpy as np
import pytest
import scipy.stats

import jaxdsge as dsge
from tests.toys import ar1
from tests.twins import both_forms, from_mod

FAMILIES = {"inv_gamma_pdf": dsge.RootInvGamma, "inv_gamma1_pdf": dsge.RootInvGamma, "inv_gamma2_pdf": dsge.InvGamma}


def with_prior(form, shape, sd):
    if form == "jax":
        return ar1(priors={"sd_e": FAMILIES[shape](0.1, sd)})
    return from_mod(f"var y; varexo e; model; y = e; end; estimated_params; stderr e, {shape}, 0.1, {sd}; end;")


@both_forms
@pytest.mark.parametrize(
    ("shape", "density"),
    [("inv_gamma_pdf", -2.99087920), ("inv_gamma1_pdf", -2.99087920), ("inv_gamma2_pdf", -2.72631121)],
)
def test_the_density_is_dynares(form, shape, density):
    assert dsge.log_prior(with_prior(form, shape, 2).set(sd_e=0.5)) == pytest.approx(density, abs=1e-8)


@both_forms
@pytest.mark.parametrize(("sd", "s", "nu"), [(2, 0.006380241932, 2.001591083), (math.inf, 0.02 / math.pi, 2)])
def test_its_square_is_an_inverse_gamma_with_dynares_s_and_nu(form, sd, s, nu):
    model, square = with_prior(form, "inv_gamma_pdf", sd), scipy.stats.invgamma(nu / 2, scale=s / 2)
    for sigma in (0.03, 0.5, 40):
        assert dsge.log_prior(model.set(sd_e=sigma)) == pytest.approx(
            square.logpdf(sigma**2) + np.log(2 * sigma), abs=1e-7
        )


@both_forms
def test_the_plain_one_may_have_an_infinite_deviation_too(form):
    model = with_prior(form, "inv_gamma2_pdf", math.inf).set(sd_e=0.5)
    assert dsge.log_prior(model) == pytest.approx(scipy.stats.invgamma(2, scale=0.1).logpdf(0.5), abs=1e-8)
