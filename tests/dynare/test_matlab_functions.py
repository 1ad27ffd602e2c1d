"""Steady-state files and external functions as parts of the model, against the same models in closed form."""

import shutil

import jax
import numpy as np
import pandas as pd
import pytest

import jaxdsge as dsge

MODEL = """var y; varexo e; parameters a b n; a = 2; n = 3;
model; y^3 = b*y(-1)^1.5*exp(e); end;
shocks; var e; stderr 0.3; end;
"""
ESTIMATION = "varobs y; estimated_params; a, gamma_pdf, 2, 0.5; end;"
DATA = pd.DataFrame({"y": 1.3 + 0.1 * np.random.default_rng(0).normal(size=12)})  # simulated
NEW = """function [ys, params, check] = theirs_steadystate(ys, exo, M_, options_)
for k = 1:M_.param_nbr, eval([M_.param_names{k} ' = M_.params(k);']); end
check = 0;
if a > 8, check = 1; return; end
BODY
params = [a; y^1.5; n]; ys = y;
"""
OLD = """function [ys, check] = theirs_steadystate(ys, exo)
global M_
a = M_.params(strmatch('a', M_.param_names, 'exact'));
if a > 8, error('a is %g', a); end
ys = csolve('gap', 1, [], 1e-8, 100, a);
set_param_value('b', ys^1.5);
check = 0;

function r = gap(y, a)
r = y^3 - a;
"""
BISECTION = "lo = 0; hi = 3; while hi - lo > 1e-13, y = (lo + hi)/2; if y^3 > a, hi = y; else, lo = y; end, end"
FILES = {
    "fsolve": NEW.replace("BODY", "[v, ~, flag] = fsolve(@(v) [v(1)*v(2) - a; v(2) - v(1)^2], [1; 1]); y = v(1);"),
    "fzero": NEW.replace("BODY", "y = fzero(@(y) y^3 - a, [0 3]);"),
    "branches": NEW.replace("BODY", "if a > 1.5, y = a^(1/3); else, y = exp(log(a)/3) + 0*sqrt(1.6 - a); end"),
    "fmincon": NEW.replace("BODY", "y = fmincon(@(y) 0, 1, [], [], [], [], 0, [], @(y) deal([], y^3 - a));"),
    "nested": NEW.replace("BODY", "y = fsolve(@(y) y*fzero(@(v) sqrt(v) - y, 1) - a, 1);"),
    "penalty": NEW.replace("BODY", "y = a^(1/3); if y < 1, y = sum(y(find(y < 1))); check = 1; end"),
    "old": OLD,
}


@pytest.fixture
def with_file(load, tmp_path):
    def with_file(code, text=""):
        (tmp_path / "theirs_steadystate.m").write_text(code)
        return load(text, MODEL)

    return with_file


def likelihood(model):
    return jax.jit(jax.value_and_grad(lambda a: dsge.log_likelihood(model.set(a=a), DATA)))


def exact(a):
    """Of y - m = (y(-1) - m)/2 + m e/3, where m is the cube root of a."""
    gaps, sd = DATA.y.to_numpy() - a ** (1 / 3), 0.1 * a ** (1 / 3)
    errors = np.array([gaps[0] * 0.75**0.5, *(gaps[1:] - gaps[:-1] / 2)]) / sd
    return -(errors @ errors + 12 * np.log(2 * np.pi * sd**2) - np.log(0.75)) / 2


@pytest.mark.slow
@pytest.mark.parametrize("form", [pytest.param(f, marks=[pytest.mark.slow] * (f != "branches")) for f in FILES])
def test_the_likelihood_and_its_gradient_follow_the_file(with_file, form):
    function = likelihood(with_file(FILES[form], "varobs y;"))
    for a in (1.2, 2.5):
        assert function(a) == pytest.approx((exact(a), (exact(a + 1e-6) - exact(a - 1e-6)) / 2e-6), rel=1e-6)
    assert function(9.0)[0] == -np.inf


def test_a_failure_is_explained_with_its_line(with_file):
    with pytest.raises(dsge.SolveError, match="(?s)reports a failure.*theirs_steadystate.m, line 4"):
        dsge.solve(with_file(FILES["branches"]).set(a=9))
    with pytest.raises(dsge.ModelError, match="(?s)a is 9.*theirs_steadystate.m, line 4"):
        with_file(OLD, "a = 9;")


def test_a_file_that_never_settles_is_a_warning(with_file):
    with pytest.warns(dsge.DSGEWarning, match="changes a, b each time it runs"):
        with_file(NEW.replace("BODY", "a = a/2; y = a^(1/3);"), "steady;")


def test_a_loops_length_cannot_be_moved(with_file):
    model = with_file(NEW.replace("BODY", "y = 1; for k = 1:n, y = y*a^(1/9); end"))
    assert float(dsge.solve(model.set(a=8)).steady[0]) == pytest.approx(2)
    with pytest.raises(dsge.SolveError, match="(?s)only with n at 3.*line 5"):
        dsge.solve(model.set(n=4))


@pytest.mark.slow
def test_a_search_written_as_a_loop_starts_a_search_on_the_equations(with_file, load):
    code = NEW.replace("BODY", BISECTION).replace("[a; y^1.5; n]", "M_.params")
    model = MODEL.replace("b*y", "sqrt(a)*y")
    with pytest.raises(dsge.ModelError, match="(?s)a is estimated.*no derivative.*line 5"):
        with_file(NEW.replace("BODY", BISECTION), ESTIMATION)
    with_file(code, "b = sqrt(a);")
    with pytest.warns(dsge.DSGEWarning, match="only starts a search"):
        assert likelihood(load(ESTIMATION, model))(2.5)[0] == pytest.approx(exact(2.5))


@pytest.mark.parametrize(
    ("code", "text", "message"),
    [
        (OLD.replace("check = 0;", "check = 0; M_.Sigma_e = a;"), "", "changes M_.Sigma_e"),
        ("ys = 1;", "", "must hold a function"),
        (NEW.replace("BODY", "y = mystery(a);"), "", "(?s)'mystery' is not.*line 5"),
        (NEW.replace("BODY", "y = fsolve(@(y) y^2 + 1, 1);"), "", "(?s)finds no root.*line 5"),
        (NEW.replace("BODY", "y = (-a)^(1/3);"), "", "complex number"),
        (NEW.replace("BODY", "y = 1; if rand > 2, error('no'); end"), "", "(?s)Random numbers.*line 5"),
        (FILES["fzero"], "estimated_params; b, gamma_pdf, 2, 0.5; end;", "'b' is estimated, but"),
    ],
)
def test_refused_files(with_file, code, text, message):
    with pytest.raises(dsge.ModelError, match=message):
        with_file(code, text)


@pytest.mark.slow
def test_a_helper_in_steady_state_model(load, tmp_path):
    (tmp_path / "both.m").write_text("function [y, b] = both(a, n)\ny = fzero(@(y) y^n - a, 1); b = y^1.5;")
    model = load("steady_state_model; [y, b] = both(a, 3); end; varobs y;", MODEL)
    assert likelihood(model)(2.5) == pytest.approx((exact(2.5), (exact(2.500001) - exact(2.499999)) / 2e-6), rel=1e-6)


def test_an_external_function_has_the_slope_of_its_values(load, tmp_path):
    (tmp_path / "bend.m").write_text(
        "function [f, slopes] = bend(x, k)\nf = x^k + fzero(@(v) exp(v) + x, 0);\nslopes = [0 0];"
    )
    text = "external_function(name=bend, nargs=2%s); var z; model; z = bend(y - 2, 2); end;"
    solution = dsge.solve(load(text % "" + "steady_state_model; y = 0; z = bend(-2, 2); end;"))
    assert [float(solution.steady[1]), float(solution.impact[1, 0])] == pytest.approx([4 + np.log(2), -4.5])
    with pytest.warns(dsge.DSGEWarning, match="derivatives provided for bend are not"):
        load(text % ", first_deriv_provided")


def test_the_lognormal_distribution_function(load):
    solution = dsge.solve(load("var z; model; z = logncdf(1 + y, 0, 2); end; steady_state_model; y = 0; z = 0.5; end;"))
    assert float(solution.impact[1, 0]) == pytest.approx(0.5 / np.sqrt(2 * np.pi))


def test_an_external_function_may_not_read_the_parameters_from_a_global(load, tmp_path):
    (tmp_path / "scaled.m").write_text("function f = scaled(x)\nglobal M_\nf = M_.params(1)*x;")
    with pytest.raises(dsge.ModelError, match="(?s)Pass them as arguments.*scaled.m, line 3"):
        load("external_function(name=scaled); var z; model; z = scaled(y); end;")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxdsge.errors.DSGEWarning")  # of so short a run
def test_nuts_estimates_such_a_model_and_its_run_holds_the_files(with_file, tmp_path, tmp_path_factory):
    out, settings = tmp_path_factory.mktemp("runs") / "run", {"chains": 2, "warmup": 150}
    fit = dsge.estimate(with_file(FILES["fsolve"], ESTIMATION), DATA, draws=400, out=out, **settings)
    grid = np.linspace(1, 4, 3000)
    weights = np.exp([exact(a) + 15 * np.log(a) - 8 * a for a in grid])
    assert float(fit.idata.posterior["a"].mean()) == pytest.approx(weights @ grid / weights.sum(), abs=0.06)

    with pytest.raises(dsge.DSGEError, match="its source"):
        dsge.estimate(with_file(FILES["fzero"], ESTIMATION), DATA, draws=450, out=out, resume=True, **settings)
    shutil.rmtree(tmp_path)
    model = dsge.load_run(out).model
    assert float(dsge.log_likelihood(model.set(a=2.5), DATA)) == pytest.approx(exact(2.5))
    longer = dsge.estimate(model, DATA, draws=450, out=out, resume=True, **settings)
    assert np.array_equal(longer.idata.posterior["a"][:, :400], fit.idata.posterior["a"])
