import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxdsge as dsge
from jaxdsge.model.sparsity import colour, dependence


@pytest.fixture(scope="module")
def regional():
    return dsge.Model(
        lambda x, e, p: {"law": x.y - p.rho * x(-1).y - e.v, "total": x.Y - p["lambda"] * x.y.sum()},
        coords={"region": ["SP", "RJ", "rest"]},
        variables="y[region] Y",
        shocks={"v[region]": [1, 2, 3]},
        parameters={"rho[region]": 0.5, "lambda": 2},
    )


def test_elements_have_flat_names_and_labels(regional):
    assert regional.variables == ["y_1", "y_2", "y_3", "Y"]
    changed = regional.set({"rho": 0.1, "rho_RJ": 0.2}, rho_3=0.3, sd_v_SP=9)
    np.testing.assert_array_equal(changed.parameters["rho"], [0.1, 0.2, 0.3])
    np.testing.assert_array_equal(changed.parameters["sd_v"], [9, 2, 3])
    np.testing.assert_array_equal(regional.parameters["rho"], 0.5)


def test_labelled_values_are_matched_by_label(regional):
    values = pd.Series({"rest": 0.3, "SP": 0.1, "RJ": 0.2})
    np.testing.assert_array_equal(regional.set(rho=values).parameters["rho"], [0.1, 0.2, 0.3])
    with pytest.raises(dsge.ModelError, match="over SP, RJ, rest"):
        regional.set(rho={"SP": 0.1, "MG": 0.2, "rest": 0.3})


def test_parameters_cannot_be_changed_in_place(regional):
    with pytest.raises(ValueError, match="read-only"):
        regional.parameters["rho"][0] = 1


def test_replace_keeps_values_that_were_set(regional):
    changed = regional.set(rho_SP=0.9).replace(measurement_errors={"y": 0.1}, observables="y")
    assert changed.parameters["rho"][0] == 0.9
    assert changed.parameters["sd_y"].shape == (3,)
    assert changed.observables == ["y_1", "y_2", "y_3"]
    assert regional.set(sd_v=7).replace(shocks={"v[region]": 4}).parameters["sd_v"][0] == 4


def test_responses_are_labelled(regional):
    irf = dsge.solve(regional.set(rho_RJ=0.9)).irf(4)
    np.testing.assert_allclose(irf.sel(shock="v_RJ", variable="y", region="RJ"), 2 * 0.9 ** np.arange(4))
    np.testing.assert_allclose(irf.sel(shock="v_RJ", variable="y", region="SP"), 0, atol=1e-14)
    np.testing.assert_allclose(irf.sel(shock="v_RJ", variable="Y", region="SP"), 4 * 0.9 ** np.arange(4))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"rh": 1}, "Did you mean 'rho'"),
        ({"rho": [1, 2]}, "shape"),
        ({"rho": "x"}, "number"),
        ({"rho": np.nan}, "finite"),
    ],
)
def test_a_bad_value_is_refused(regional, values, message):
    with pytest.raises(dsge.ModelError, match=message):
        regional.set(values)


@pytest.mark.parametrize(
    ("function", "exact"),
    [
        (lambda v: jnp.where(v[0] > 9, v[1:3], 0.0) + v[3:5] ** 2, True),
        (lambda v: jnp.concatenate([v[::-1][:2], v[::2]]), True),
        (lambda v: (v.reshape(2, 3).T * v[:2]).sum(axis=0), True),
        (lambda v: jnp.stack([v[0], jnp.log(v[5] ** 2), v[1:4] @ np.arange(1.0, 4)]), True),
        (lambda v: jnp.cumsum(v), False),
        (lambda v: v.at[np.array([0, 2])].set(v[4:]), False),
        (lambda v: jax.lax.cond(v[0] > 0, lambda: v[1:3], lambda: v[4:]), False),
    ],
)
def test_sparsity_covers_the_jacobian_at_every_point(function, exact):
    jaxpr = jax.make_jaxpr(function)(np.ones(6)).jaxpr
    (found,) = dependence(jaxpr, [np.eye(6, dtype=bool)], 6)
    points = np.random.default_rng(0).normal(scale=10, size=(50, 6))
    needed = np.any(jax.jit(jax.vmap(jax.jacfwd(function)))(points) != 0, axis=0)
    assert np.all(found >= needed)
    if exact:
        np.testing.assert_array_equal(found[:, 1:], needed[:, 1:])  # a condition on v[0] counts, without a slope


def test_columns_of_one_colour_share_no_row():
    incidence = np.random.default_rng(0).random((40, 80)) < 0.05
    colours = colour(incidence)
    assert colours.max() < 20
    assert max(incidence[:, colours == c].sum(axis=1).max() for c in set(colours)) == 1
