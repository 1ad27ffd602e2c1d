"""`b = a/2` follows `a` in a JAX model. In a Dynare file it is frozen, and a warning says so."""

import numpy as np
import pytest

import jaxdsge as dsge
from tests.toys import linear
from tests.twins import from_mod

PRIORS = {"a": dsge.Beta(0.5, 0.2)}
FILE = "var y; varexo e; parameters a b c; a = 0.5; {} model; {} y = b*y(-1) + e; end; shocks; var e; stderr {}; end;"
ESTIMATED = "estimated_params; a, beta_pdf, 0.5, 0.2; end; varobs y;"
FROZEN = FILE.format("b = a/2;", "", 1)


def derived():
    return linear(
        lambda x, e, p: [x.y - p.b * x(-1).y - e.e], "y", parameters={"a": 0.5}, derived=lambda p: {"b": p.a / 2}
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        derived,
        lambda: from_mod(FILE.format("", "# b = a/2;", 1).replace("a b c", "a") + ESTIMATED),
        lambda: from_mod(FILE.format("", "", 1) + "steady_state_model; b = a/2; y = 0; end;" + ESTIMATED),
    ],
    ids=["derived", "model-local variable", "steady_state_model"],
)
def test_it_follows_every_draw(build):
    draws = dsge.sample_prior(build(), PRIORS, draws=5)
    np.testing.assert_allclose(draws.irf(2).sel(period=1).squeeze(), draws.parameters["a"].squeeze() / 2)


def test_it_can_be_neither_set_nor_estimated():
    with pytest.raises(dsge.ModelError, match="'b' is derived from other parameters"):
        derived().set(b=0.1)
    with pytest.raises(dsge.ModelError, match="'b' has a prior, but is derived"):
        dsge.log_prior(derived(), {"b": PRIORS["a"]})


@pytest.mark.parametrize(
    ("assignments", "sd", "frozen"),
    [
        ("b = a/2;", 1, "b"),
        ("c = a/4; b = 2*c;", 1, "b"),
        ("\nhalf = a/2;\nb = half;", 1, "b"),
        ("b = 0.25;", "2*a", "sd_e"),
    ],
    ids=["direct", "through a parameter", "through a MATLAB variable", "a shock's size"],
)
def test_a_file_keeps_dynares_frozen_value_and_names_it(assignments, sd, frozen):
    with pytest.warns(dsge.DSGEWarning, match=f"computes {frozen} once, from a"):
        model = from_mod(FILE.format(assignments, "", sd) + ESTIMATED)
    moved = model.set(a=0.9).parameters
    assert (moved["b"], moved["sd_e"]) == (0.25, 1)


@pytest.mark.parametrize(
    "move",
    [lambda model: model.set(a=0.9), lambda model: model.replace(measurement_errors={"y": 1}).replace(priors=PRIORS)],
    ids=["set", "priors"],
)
def test_a_value_or_a_prior_that_comes_later_is_warned_of_too(move):
    with pytest.warns(dsge.DSGEWarning, match="computes b once, from a"):
        move(from_mod(FROZEN))


def test_moving_both_needs_no_warning():
    assert from_mod(FROZEN).set(a=0.9, b=0.45).parameters["b"] == 0.45


def test_a_planners_model_remembers_what_is_frozen():
    model = from_mod(
        "var y i; varexo e; parameters a b; a = 0.5; b = a/2; model; y = b*i + e; [name='rule'] i = 0; end;"
    )
    planned = dsge.policy.ramsey(model, lambda x, p: x.y**2 + x.i**2, 0.9, without="rule")
    with pytest.warns(dsge.DSGEWarning, match="computes b once, from a"):
        planned.set(a=0.9)
