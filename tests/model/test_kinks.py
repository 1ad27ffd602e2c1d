"""First order sees one side of a max, a min, an abs or a condition."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import special

import jaxdsge as dsge


def model_with(function, **arguments):
    return dsge.Model(
        lambda x, e, p: {"law": x.z - 0.5 * x(-1).z - e.e, "bound": x.y - function(x.z, p) + function(0.0, p)},
        variables="z y",
        shocks={"e": 1.0},
        parameters={"at": -0.5},
        **arguments,
    )


SWITCHES = {
    "max": lambda z, p: jnp.maximum(p.at, z),
    "min": lambda z, p: -jnp.minimum(-p.at, -z),
    "abs": lambda z, p: jnp.abs(z - p.at),
    "where": lambda z, p: jnp.where(z > p.at, z, p.at),
    "relu": lambda z, p: jax.nn.relu(z - p.at),
    "jump": lambda z, p: z + (z >= p.at),
}


@pytest.mark.parametrize("name", SWITCHES)
def test_a_bound_is_named_and_its_kink_has_no_derivative(name):
    model = model_with(SWITCHES[name])
    with pytest.warns(dsge.DSGEWarning, match="First order ignores the bound in 'bound':"):
        np.testing.assert_allclose(dsge.solve(model).impact, [[1], [1]])
        for at in (0.0, 1e-17):
            with pytest.raises(dsge.SolveError, match="lies on a kink of 'bound':"):
                dsge.solve(model.set(at=at))
        assert dsge.solve(model.set(at=-1e-8)).status == dsge.Status.OK


def test_smooth_functions_and_switches_on_parameters_are_no_bounds():
    def smooth(z, p):
        parts = special.ndtr(z), special.log_ndtr(z), special.logsumexp(jnp.array([z, 2 * z])), jax.nn.softplus(z)
        return sum(parts) + jnp.abs(p.at) * z + jnp.where(p.at > 0, z, 2 * z)

    density = (2 * np.pi) ** -0.5
    assert dsge.solve(model_with(smooth)).impact[1, 0] == pytest.approx(3 * density + 1.5 + 0.5 + 0.5 + 2)


def test_the_checks_and_the_likelihood_warn_too():
    model, data = model_with(SWITCHES["max"], priors={"sd_e": dsge.Gamma(1, 0.5)}), {"y": np.sin(np.arange(20))}
    with pytest.warns(dsge.DSGEWarning, match="ignores the bound"):
        assert jax.jit(lambda at: dsge.log_likelihood(model.set(at=at), data))(0.0) == -np.inf
    assert any("ignores the bound" in text for text in dsge.check(model, data, quick=True).warnings)


def test_a_dynare_file_with_a_floor(tmp_path):
    text = "var z y; varexo e; model; z = 0.5*z(-1) + e; y = max(FLOOR, z) + normcdf(z) - 0.5; end;"
    text += "shocks; var e = 1; end;"
    (file := tmp_path / "floor.mod").write_text(text.replace("FLOOR", "0"))
    with pytest.warns(dsge.DSGEWarning, match=r"bound in 'equation 2[^']*':"):
        with pytest.raises(dsge.SolveError, match="lies on a kink"):
            dsge.solve(dsge.load_model(file))
        file.write_text(text.replace("FLOOR", "-1"))
        assert dsge.solve(dsge.load_model(file)).impact[1, 0] == pytest.approx(1 + (2 * np.pi) ** -0.5)
