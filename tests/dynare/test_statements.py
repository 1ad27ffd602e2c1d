"""Trends, edits to the model, settings, and steady states that leave a residual."""

import math

import numpy as np
import pandas as pd
import pytest

import jaxdsge as dsge
from jaxdsge.dynare import vocabulary
from jaxdsge.dynare.modfile import read_model
from jaxdsge.lines import split_lines

TAGGED = """var y z w; varexo e; parameters a; a = 0.5;
model(linear); [name='law'] y = a*y(-1) + z + e; [name='push', kind='ar'] z = 0.9*z(-1); [name='copy'] w = y; end;
"""
NEARLY = "var y; varexo e; parameters a; a = 2;\nmodel; y = a^0.5*y(-1)^0.5*exp(e); end;\n"


@pytest.mark.slow
def test_trends_and_deflators_give_dynares_responses(files):
    solution = dsge.solve(dsge.load_model(files / "growth.mod"))
    assert np.asarray(solution.steady[2:5]) == pytest.approx([1.427907979, 1.0564970037, 3.3113901007])
    for (variable, shock), expected in {
        ("c", "e"): [-0.0130418849956, -0.011687231419, -0.0102537025804],
        ("k", "e"): [-0.0312878865395, -0.042352147118, -0.0439749338111],
        ("ahead", "e"): [0.00603249971996, 0.00380086137333, 0.00257019673857],
        ("infl", "u"): [0.01, 0.006, 0.0086],
    }.items():
        assert solution.irf(3).sel(variable=variable, shock=shock).to_numpy() == pytest.approx(expected)


def test_a_missing_deflator_is_named(load):
    with pytest.warns(dsge.DSGEWarning, match="trends do not cancel from 'equation 2, line 5'"):
        load("trend_var(growth_factor=1.01) A; var(deflator=A) c; model; c = 1 + y; end;")


def test_var_log_adds_the_logarithm(load):
    model = load("steady_state_model; y = a; end;", NEARLY.replace("var y", "var(log) y"))
    solution = dsge.solve(model)
    assert model.variables == ["y", "LOG_y"]
    assert [*solution.steady, *solution.impact[:, 0]] == pytest.approx([2, math.log(2), 2, 1])


@pytest.mark.parametrize(
    ("text", "variables", "shocks"),
    [
        ("model_remove('copy');", "y z", "e"),
        ("model_remove(kind='ar', 'copy');", "y", "z e"),
        ("model_remove([name='push', kind='ar']);", "y w", "z e"),
        ("var spare; varexo u; var_remove spare, u;", "y z w", "e"),
        ("change_type(var) e; model; e = 0; end; varexo u;", "y z w e", "u"),
        ("model_replace('push'); end; change_type(parameters) z; z = 0;", "y w", "e"),
    ],
)
def test_edits_leave_these_names(load, text, variables, shocks):
    model = load(text, TAGGED)
    assert (model.variables, model.shocks) == (variables.split(), shocks.split())


def test_a_replaced_equation_and_a_variable_made_a_shock(load):
    model = load("model_replace('copy'); w = 3*y; end; model_remove('push'); model_options(block);", TAGGED)
    assert np.asarray(dsge.solve(model).impact) == pytest.approx(np.array([[1, 1], [3, 3]]))


def test_news_in_a_later_period_changes_nothing(load):
    later = "shocks(learnt_in=2, overwrite); var e; periods 3; add 1; end; endval(learnt_in=3); e += 1; end;"
    assert dict(load(f"{later} a = e;").parameters) == {"a": 0, "b": 0.25, "sd_e": 1}
    assert load("endval(learnt_in=1); e = 2; end; a = e;").parameters["a"] == 2
    assert load("shocks(overwrite); end;").parameters["sd_e"] == 0


def test_setting_a_deviation_keeps_the_covariance(load):
    with pytest.warns(dsge.DSGEWarning, match="their correlation changes"):
        model = load("varexo u; shocks; var u = 4; corr e, u = 0.5; end;\nx = 2; set_shock_stderr_value('u', 2*x);")
    assert (model.parameters["sd_u"], model.parameters["corr_e_u"]) == (4, 0.25)


@pytest.mark.parametrize("text", ["stoch_simul(qz_criterium=1.02);", "options_.qz_criterium = 1 + 0.02;"])
def test_qz_criterium_says_which_roots_are_stable(load, text):
    assert float(dsge.solve(load(f"b = 1.01;\n{text}")).transition[0, 0]) == pytest.approx(1.01)


def test_a_steady_state_within_dynares_tolerance_is_accepted_there_alone(load):
    with pytest.warns(dsge.DSGEWarning, match="residual of 2e-06 in 'equation 1, line 2'"):
        model = load("steady_state_model; y = 2.000004; end;", NEARLY)
    assert float(dsge.solve(model).transition[0, 0]) == pytest.approx(0.5 * (2 / 2.000004) ** 0.5, abs=1e-12)
    with pytest.raises(dsge.SolveError, match="equation 1"):
        dsge.solve(model.set(a=2.001))
    with pytest.warns(dsge.DSGEWarning, match="tolerance of 0.01"):
        load("steady_state_model; y = 2.004; end; steady(tolf=1e-2);", NEARLY)


@pytest.mark.slow
def test_initval_within_the_tolerance_stays_only_where_no_search_can_do_better(load):
    assert float(dsge.solve(load("initval; y = 2.000004; end;", NEARLY)).steady[0]) == pytest.approx(2, abs=1e-12)
    with pytest.warns(dsge.DSGEWarning, match="residual of -1e-06"):
        model = load(before="var y; varexo e; model; y = y(-1) + 1e-6 + e; end; initval; y = 3; end;")
    assert float(dsge.solve(model).steady[0]) == 3


def test_diffuse_filter_lets_a_level_drift_at_any_parameters(write):
    text = """var y; varexo e; parameters g; g = 0; model(linear); y = y(-1) + g + e; end;
    steady_state_model; y = 0; end; shocks; var e = 1; end; varobs y; estimation(diffuse_filter);"""
    model, data = dsge.load_estimation(write(before=text), pd.DataFrame({"y": [5.0, 5.3, 4.9]}))
    expected = -(3 * math.log(2 * math.pi) + 0.3**2 + 0.4**2) / 2
    assert float(dsge.log_likelihood(model.set(g=0.5), data)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model_remove('absent');", "No equation has the tag absent"),
        ("var_remove y;", "an equation uses it"),
        ("change_type(var) b;", "Put change_type before them"),
        ("trend_var A;", "takes one growth_factor"),
        ("var(heterogeneity=h) c;", "option heterogeneity of `var` is not supported"),
        ("var(log) z; var LOG_z; model; z = 1; LOG_z = 0; end;", "needs the name LOG_z"),
        ("shocks; skew e = 0.1; end;", "Skewed shocks"),
        ("set_shock_skew_value('e', 0.1);", "'set_shock_skew_value' is not"),
        ("set_shock_stderr_value('y', 2);", "Unknown shock 'y'"),
        ("stoch_simul(qz_criterium=0);", "must be a positive number"),
        (
            "var z; model; z = " + "+".join(f"EXPECTATION(-{k})(y)" for k in range(1, 70)) + "; end;",
            "The limit is 1,000",
        ),
    ],
)
def test_a_refusal_quotes_its_line(load, text, message):
    with pytest.raises(dsge.ModelError, match=f"(?s){message}.*theirs.mod, line 5"):
        load(text)


def test_a_bound_written_after_an_equation_is_a_warning(load):
    with pytest.warns(dsge.DSGEWarning, match="no effect at first order"):
        assert load("var z; model; z = y ⟂ z > -1; end;").variables == ["y", "z"]


def test_a_saved_runs_text_opens_where_a_file_would_be_refused():
    text = """var y; varexo e; parameters a; a = 0.5; model(linear); y = a*y(-251) + e; end; varobs y;
    estimated_params; stderr e, inv_gamma_pdf, 0.1, 2, 0.5; end;
    std(e).early.prior(shape=gamma, mean=1, stdev=1);
    estimation;"""
    assert list(read_model(split_lines(text, "theirs.mod"), None, True).model.parameters) == ["a", "sd_e"]


def test_the_growth_of_a_negative_level_as_a_difference_of_logarithms(load):
    text = "var z g; model; z = y - 2; g = log(z) - log(z(-1)); end; steady_state_model; y = 0; z = -2; g = 0; end;"
    assert float(dsge.solve(load(text)).impact[2, 0]) == pytest.approx(-0.5)


def test_priors_is_another_name_for_estimated_params(load):
    assert list(load("priors; b, beta_pdf, 0.5, 0.1; end;").priors) == ["b"]


def test_each_word_has_one_fate():
    options = [
        vocabulary.READ_OPTIONS,
        vocabulary.IDLE_OPTIONS,
        vocabulary.RESHAPING_OPTIONS,
        vocabulary.REFUSED_OPTIONS,
    ]
    commands = [vocabulary.SKIPPED, vocabulary.REFUSED, vocabulary.REFUSED_IN_ESTIMATION, vocabulary.ESTIMATION_SET_UP]
    for fates in (options, commands):
        assert sum(map(len, fates)) == len(set().union(*fates))
