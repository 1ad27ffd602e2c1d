"""A parameter that the steady state sets cannot also be estimated, or moved in any other way."""

import pytest

import jaxdsge as dsge
from tests.toys import linear
from tests.twins import from_mod

FILE = """var y; varexo e; parameters chi; chi = 0.5; model; y = chi + 0.5*y(-1) + e; end;
steady_state_model; y = 2; chi = y/2; end; shocks; var e; stderr 1; end; varobs y;"""
PRIORS, DATA = {"chi": dsge.Normal(1, 0.1)}, {"y": [2.0, 2.5, 1.5]}
STEADY_STATES = {
    "closed form": lambda p: {"y": 2, "chi": 1},
    "target": dsge.Numerical({"y": 1, "chi": 0.5}, targets=lambda x, p: [x.y - 2]),
}


@pytest.fixture(scope="module", params=[*STEADY_STATES, "mod"])
def model(request):
    if request.param == "mod":
        return from_mod(FILE)
    steady = STEADY_STATES[request.param]
    return linear(
        lambda x, e, p: [x.y - p.chi - 0.5 * x(-1).y - e.e], "y", parameters={"chi": 0.5}, steady_state=steady
    )


@pytest.mark.parametrize(
    "use",
    [
        lambda model: dsge.estimate(model, DATA, PRIORS),
        lambda model: dsge.log_prior(model.replace(priors=PRIORS)),
        lambda model: dsge.sample_prior(model, PRIORS),
        lambda model: dsge.solve(model).identification(parameters="chi", observables="y"),
        lambda model: dsge.policy.optimal_rule(model, lambda x, p: x.y**2, "chi"),
        lambda model: model.set(chi=0.7),
    ],
    ids=["estimate", "log_prior", "sample_prior", "identification", "optimal_rule", "set"],
)
def test_every_use_is_refused(model, use):
    with pytest.raises(dsge.ModelError, match="'chi' (has a prior, but the steady state sets it|is set by the steady)"):
        use(model)


def test_a_files_own_prior_is_refused_with_its_line(tmp_path):
    (path := tmp_path / "theirs.mod").write_text(FILE + "\nestimated_params; chi, normal_pdf, 1, 0.1; end;")
    with pytest.raises(dsge.ModelError, match="(?s)'chi' is estimated, but steady_state_model sets it.*line 3"):
        dsge.load_estimation(path)
