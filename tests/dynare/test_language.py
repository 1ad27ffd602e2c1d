"""The model language, against Dynare's results and closed forms; and what is listed or refused."""

import codecs
import json
import math

import jax
import numpy as np
import pytest

import jaxdsge as dsge
from jaxdsge.model.combine import Combination


@pytest.mark.slow
def test_every_construct_gives_dynares_steady_state_and_responses(files, dynare, caplog):
    with pytest.warns(dsge.DSGEWarning, match="the file's is 'sd_e_'"):
        model = dsge.load_model(files / "language.mod")
    with pytest.warns(dsge.DSGEWarning, match="ignores the bound in 'equation 6, line 32', 'equation 7, line 33', 'eq"):
        solution = dsge.solve(model)
    steady, responses = solution.steady_state(), solution.irf(5)
    assert len(dynare["language"]) == 8 * 4
    for key, expected in dynare["language"].items():
        variable, shock = key.split()
        found = steady.sel(variable=[variable]) if shock == "-" else responses.sel(variable=variable, shock=shock)
        assert found.to_numpy() == pytest.approx(expected, abs=1e-8), key
    assert model._note("descriptions") == {"c": "consumption (c\u0302)", "k": "K_t"}
    for listed in ["the unused parameter unused", "irf, nograph", "from line 64 on"]:
        assert listed in caplog.text


@pytest.mark.slow
def test_static_equations_and_initval_give_the_steady_state(load):
    model = load(
        before="""var d t; varexo e; parameters r; r = 0.1;
        model; d = (1 + r)*d(-1) - t + e; [static] d^2 = 9; [dynamic] t = steady_state(t) + 0.5*(d(-1) - 3); end;
        initval; d = 1; t = d/2; end;"""
    )
    solution = dsge.solve(model)
    assert np.asarray(solution.steady) == pytest.approx([3, 0.3])
    assert float(solution.transition[0, 0]) == pytest.approx(0.6)


def test_a_linear_model_may_have_constants_and_loglinear_takes_logarithms(load):
    text = "var y; varexo e; model(linear); y = 2 + 0.5*y(-1) + e; end; stoch_simul(loglinear);"
    solution = dsge.solve(load(before=text))
    assert [float(solution.steady[0]), float(solution.impact[0, 0])] == pytest.approx([math.log(4), 0.25])


@pytest.mark.slow
@pytest.mark.parametrize("command", ["ramsey_model", "discretionary_policy"])
def test_optimal_policy_has_the_textbook_response_to_a_cost_push(load, command):
    beta, kappa, weight = 0.99, 0.1, 0.25
    model = load(
        before=f"""var pi x; varexo u; parameters beta; beta = {beta};
        model(linear); pi = beta*pi(+1) + {kappa}*x + u; end;
        planner_objective pi^2 + {weight}*x^2; {command}(planner_discount=beta, instruments=(x));"""
    )
    a = weight / (weight * (1 + beta) + kappa**2)
    expected = (1 - math.sqrt(1 - 4 * beta * a**2)) / (2 * a * beta)
    expected = expected if command == "ramsey_model" else weight / (weight + kappa**2)
    assert float(dsge.solve(model).impact[0, 0]) == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["closed_nk", "monetary_search", "regional_nk", "fiscal_union", "currency_union"])
def test_the_shared_models_match_their_references(shared, name):
    references = [
        path for path in sorted(shared.glob(f"models/{name}/reference/*.json")) if '"irf"' in path.read_text()
    ]
    references = [
        (path, found) for path in references if "defines" in (found := json.loads(path.read_text()))["source"]
    ]
    assert references
    for path, reference in references:
        macros, values = (
            {name: float(value) for name, value in (text.split("=") for text in reference["source"][key])}
            for key in ("defines", "set")
        )
        solution = dsge.solve(dsge.load_model(path.parents[1] / reference["source"]["file"], **macros).set(values))
        steady, responses = solution.steady_state().to_series(), solution.irf()
        assert dict(steady[list(reference["steady_state"])]) == pytest.approx(reference["steady_state"], abs=1e-7), path
        for shock, paths in reference["irf"].items():
            found = responses.sel(shock=shock, variable=list(paths)).to_numpy()
            assert found == pytest.approx(np.array(list(paths.values())), abs=1e-7), (path, shock)


@pytest.mark.parametrize(("encoding", "mark"), [("cp1252", b""), ("utf-8", codecs.BOM_UTF8), ("utf-16", b"")])
def test_encodings_and_line_ends(write, encoding, mark):
    path = write("var z (long_name='é'); % São Paulo\nmodel; z = y; end;")
    path.write_bytes(mark + path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert dsge.load_model(path)._note("descriptions") == {"z": "é"}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("stoch_simul(order=2);", "order 2 here. jaxdsge works at first order unless"),
        ("stoch_simul(hp_filter=1600);", "hp_filter is not applied"),
        ("x = 1; b = 0.9;", "does not set the parameter b"),
        ("estimation(lik_init=4);", "without its priors and data settings"),
    ],
)
def test_what_differs_from_the_files_request_is_a_warning(load, text, warning):
    with pytest.warns(dsge.DSGEWarning, match=warning):
        assert load(text).parameters["b"] == 0.25


def test_assignments_follow_dynare(load):
    text = "data = 4./2.^1;\nhomotopy_setup; b, 0, -data^-1^2; end; steady; a = b*pi; stoch_simul; a = 1;"
    assert dict(load(text).parameters) == {"a": -math.pi / 4, "b": -0.25, "sd_e": 1}


def test_a_verbatim_block_may_end_on_its_first_line(load):
    assert load("verbatim; x = 0.7; legend; end; b = x;").parameters["b"] == 0.7


def test_long_names_reach_the_printed_table(write, command):
    printed = command("solve", write(r"var y $\hat y$ (long_name='output gap');"))
    assert printed.out.splitlines()[-1].endswith("  output gap (y\u0302)")


def test_set_leaves_derived_parameters_and_says_so(write, command):
    printed = command("solve", write(), "--set", "a=0.9", "--json")
    assert json.loads(printed.out)["parameters"] == {"a": 0.9, "b": 0.25, "sd_e": 1}
    assert "computes b once, from a" in printed.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("b = aa;", "Unknown name 'aa'. Did you mean 'a'"),
        ("b = (a + ;", "Expected a number"),
        ("b = 1", "never closed with ';'"),
        ("/* b = 1;", "never closed with"),
        ("var z; model; z = y y; end;", "Expected an operator"),
        ("var z; model; z = f(y); end;", "'f' is neither declared nor a known function"),
        ("var z; model; z = y(-251); end;", "up to 250"),
        ("parameters c; var z; model; z = c*y; end;", "'c' has no value"),
        ("b = " + "(" * 60 + "1" + ")" * 60 + ";", "nested over 50 deep"),
        ("M_.params(2) = absent(1);", "'absent' is not a variable"),
        ("if rand > 0, set_param_value('b', 0.1); end", "could change the model's values"),
        ("M_.H = 1;", "M_.H cannot be set"),
        ("M_.params = 1;", "must leave 2 real numbers"),
        ("options_.loglinear = 1;", "could change the model's values"),
        ("estim_params_.param_vals(1, 2) = 0;", "could change the model's values"),
        ("if a < 1, error('too low'); end", "stops with an error: too low"),
        ("load theirs_results", "could change the model's values"),
        ("try my_calibration; end", "could change the model's values"),
        ("my_calibration;", "could change the model's values"),
        ("x = 0.1;\nx = fzero(@f, 1);\nb = x;", "'f' is not a variable"),
        ("x = 0.1;\nload values\nb = x;", "values.mat is not in the model's folder"),
        ("x = 0.1;\nif rand > 1, x = 2; end\nb = x;", "Random numbers"),
        ("x = 0.1;\nx = 1 +* 2;\nb = x;", "cannot be read as MATLAB"),
        ("x = [1 2];\nb = x;", "One real number"),
        ("for i = 1:2", "never closed with `end`"),
        ("predetermined_variable y;", "Did you mean 'predetermined_variables'"),
        ("disp(1); predetermined_variables y;", "must start a line of its own"),
        ("resid b = 0.1;", "runs on into the next statement"),
        ("shocks; var e; end;", "Expected stderr, or periods and values, for e"),
        ("shocks; corr e, e = 0.5; end;", "names e twice"),
        ("var z; model; z = y; [static] z = 0; end;", "needs one tagged"),
        ("external_function(name=f); var z; model; z = f(y); end;", "'f' is not a variable, a file"),
        ("stoch_simul(partial_information);", "could change the result"),
    ],
)
def test_a_refusal_quotes_its_line(load, text, message):
    with pytest.raises(dsge.ModelError, match=message) as caught:
        load(text)
    lines = text.splitlines()
    assert f"theirs.mod, line {4 + len(lines)}: {lines[-1]}" in str(caught.value)


def test_a_combination_is_its_matrix_under_every_transformation():
    combination, matrix = Combination([0, 0, 2], [1, 0, 1], [2.0, 3, 5], (3, 2)), np.array([[3, 2], [0, 0], [0, 5]])
    for differentiate in (jax.jacfwd, jax.jacrev):
        assert np.array_equal(jax.jit(differentiate(combination))(np.ones(2)), matrix)
    assert np.array_equal(jax.jit(combination)(np.array([np.nan, 1])), [np.nan, 0, 5], equal_nan=True)
