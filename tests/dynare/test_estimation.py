"""Priors, data settings and likelihoods from a file, against Dynare's."""

import json

import jax
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from scipy import stats

import jaxdsge as dsge

PRIORS = "varobs y; estimated_params; b, 0.3, beta_pdf, 0.5, 0.2; stderr e, inv_gamma_pdf, 0.1, 2; end;\n"
DATA = pd.DataFrame({"y": [0.5, -0.2, 0.1, 0.4]})
SLOW_CASES = ["plain", "given_variance", "diffuse_presample", "prefilter", "loglinear"]


@pytest.mark.parametrize("case", ["diffuse", *(pytest.param(case, marks=pytest.mark.slow) for case in SLOW_CASES)])
def test_the_log_posterior_is_dynares(files, dynare, case):
    model, data = dsge.load_estimation(files / "estimation.mod", CASE=case)
    found = {"log_posterior": float(dsge.log_posterior(model, data)), "log_prior": float(dsge.log_prior(model))}
    assert found == pytest.approx(dynare["estimation"][case], abs=1e-7)


@pytest.mark.slow
def test_evaluate_reads_the_files_own_data(files, dynare, command):
    found = json.loads(command("evaluate", files / "estimation.mod", "-D", "CASE=diffuse", "--json").out)[
        "log_posterior"
    ]
    assert found == pytest.approx(dynare["estimation"]["diffuse"]["log_posterior"], abs=1e-7)


@pytest.mark.slow
def test_the_regional_models_file_gives_its_reference_posterior(shared):
    folder = shared / "models" / "regional_nk"
    reference = json.loads((folder / "reference" / "sp_point.json").read_text())
    model, data = dsge.load_estimation(folder / "estimate.mod", folder / "reference" / "sp_observables.csv")
    model = model.set(reference["parameters"])
    value, gradient = jax.value_and_grad(dsge.log_likelihood)(model, data)
    assert float(value) == pytest.approx(reference["log_likelihood"], abs=1e-6)
    assert float(dsge.log_prior(model)) == pytest.approx(reference["log_prior"], abs=1e-8)
    assert {name: float(gradient.parameters[name]) for name in model.priors} == pytest.approx(reference["gradient"])


@pytest.mark.slow
def test_a_run_of_a_file_has_its_report_and_loads_without_the_file(write, command, tmp_path):
    named = "parameters b (long_name='persistence');"
    path = write(f"{named}{PRIORS}estimation(datafile=simulated, first_obs=2, prefilter=1, presample=1);")
    pd.DataFrame({"y": np.random.default_rng(0).normal(size=40)}).to_csv(tmp_path / "simulated.csv", index=False)
    printed = command("estimate", path, "--out", tmp_path / "run", "--chains", 1, "--draws", 20, "--warmup", 20)
    assert "sample; demean of y" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "persistence" in printed.out
    assert pd.read_csv(tmp_path / "run" / "tables" / "parameters.csv").description[0] == "persistence"
    path.unlink()
    assert dsge.load_run(tmp_path / "run").model.filtering == dsge.Filtering(presample=1, first_period=2, demeaned=True)


def test_an_estimation_stands_where_it_is_written_and_at_its_start(write):
    path = write(f"stoch_simul;\na = 0.8;\n{PRIORS}estimation;")
    assert dict(dsge.load_estimation(path, DATA)[0].parameters) == {"a": 0.8, "b": 0.3, "sd_e": 0.1}
    with pytest.warns(dsge.DSGEWarning, match="a changes before the estimation"):
        model = dsge.load_model(path)
    assert dict(model.parameters) == {"a": 0.5, "b": 0.25, "sd_e": 1}
    assert (list(model.priors), model.observables) == (["b", "sd_e"], ["y"])


def test_what_an_estimation_passes_over_is_listed(write, caplog):
    dsge.load_estimation(write(f"steady(maxit=9);\nstoch_simul;\n{PRIORS}estimation(mh_replic=9);\nforecast;"), DATA)
    assert "not run: stoch_simul (line 6); the options maxit, mh_replic; all from line 9 on (forecast)." in caplog.text


def test_use_calibration_yields_to_a_start_that_is_given(write):
    model, _ = dsge.load_estimation(write(f"{PRIORS}estimated_params_init(use_calibration); end; estimation;"), DATA)
    assert (model.parameters["b"], model.parameters["sd_e"]) == (0.3, 1)


@pytest.mark.parametrize(
    "stored", [{"xparam1": [0.7, 0.6]}, {"xparam1": [0.6, 0.7], "parameter_names": np.array(["b", "e"], object)}]
)
def test_a_mode_file_by_dynares_order_or_by_name(write, tmp_path, stored):
    scipy.io.savemat(tmp_path / "mode.mat", stored)
    model, _ = dsge.load_estimation(write(f"{PRIORS}estimation(mode_file=mode);"), DATA)
    assert (model.parameters["b"], model.parameters["sd_e"]) == (0.6, 0.7)


def test_a_parameter_without_a_prior_gets_a_flat_one(write):
    with pytest.warns(dsge.DSGEWarning, match="No prior is given for b, sd_e"):
        model, _ = dsge.load_estimation(write("estimated_params; b, , -1, 1; stderr e, 2; end; estimation;"), DATA)
    assert model.priors == {"b": dsge.Uniform(lower=-1, upper=1), "sd_e": dsge.Uniform(lower=0, upper=202)}


def test_a_shifted_prior_has_its_mean_and_its_support():
    prior = dsge.Beta(0.2, 0.3, shift=-1, scale=2)
    reference = stats.beta(*prior._shapes(), loc=-1, scale=2)
    assert (reference.mean(), reference.std()) == pytest.approx((0.2, 0.3))
    assert prior._quantile(np.array([0, 0.3, 1])) == pytest.approx(reference.ppf([0, 0.3, 1]))


def test_a_weibull_prior_has_its_moments_and_its_density(load):
    model = load("estimated_params; b, weibull_pdf, 0.5, 0.2; end;")
    scale, shape = model.priors["b"]._shapes()
    reference = stats.weibull_min(shape, scale=scale)
    assert (reference.mean(), reference.std()) == pytest.approx((0.5, 0.2))
    assert model.priors["b"]._quantile(0.3) == pytest.approx(reference.ppf(0.3))
    assert float(dsge.log_prior(model)) == pytest.approx(reference.logpdf(0.25))


def test_an_inverse_gammas_mean_includes_its_shift(load):
    prior = load("estimated_params; b, inv_gamma2_pdf, 0.5, 0.2, 0.1; end;").priors["b"]
    shape, scale = prior._shapes()
    assert stats.invgamma(shape, loc=prior.shift, scale=scale).stats() == pytest.approx((0.5, 0.04))


def test_priors_given_one_to_a_statement(write):
    text = """varexo u; varobs y;
    b.prior(shape=beta, mean=0.2, variance=0.09, domain=[-1, 1]);  a.prior = b.prior;
    std(e).options(init=0.7, bounds=[0.1 Inf]);
    std(e).prior(shape=inv_gamma, mean=0.5, stdev=2);
    std(u).prior(shape=gamma, mean=2, stdev=0.5, shift=1);
    corr(u, e).prior(shape=normal, mean=0, stdev=0.2, truncate=[-0.5, 0.5]);
    estimation;"""
    with pytest.warns(dsge.DSGEWarning, match="Here they are used"):
        model, _ = dsge.load_estimation(write(text), DATA)
    assert dict(model.parameters) == {"a": 0.2, "b": 0.2, "sd_e": 0.7, "sd_u": 2, "corr_e_u": 0}
    assert model.priors == {
        **dict.fromkeys("ab", dsge.Beta(0.2, 0.3, shift=-1, scale=2, renormalise=False)),
        "sd_e": dsge.RootInvGamma(0.5, 2, lower=0.1, renormalise=False),
        "sd_u": dsge.Gamma(2, 0.5, lower=0, shift=1, renormalise=False),
        "corr_e_u": dsge.Normal(0, 0.2, lower=-0.5, upper=0.5, renormalise=False),
    }


@pytest.mark.parametrize(
    ("text", "index"),
    [
        ("set_time(1999Q4); data(file=x, first_obs=2000Q1, nobs=2); estimation;", None),
        ("data(file=x, first_obs=2Y, last_obs=3Y); estimation(first_obs=4);", None),
        ("estimation(first_obs=1999M12+1, last_obs=dates('2000M2'));", pd.period_range("1999-12", periods=4, freq="M")),
    ],
)
def test_a_sample_cut_by_dates(write, text, index):
    data = DATA if index is None else DATA.set_axis(index)
    assert dsge.load_estimation(write(f"varobs y; {text}"), data)[1].y.tolist() == [-0.2, 0.1]


@pytest.mark.parametrize(
    ("shocks", "prior", "expected"),
    [
        ("var x, p = 0.012;", "", -17.0122001796),
        pytest.param("", "corr x, p, normal_pdf, 0.3, 0.2;", -15.5998469923, marks=pytest.mark.slow),
    ],
)
def test_correlated_measurement_errors_give_dynares_posterior(write, files, shocks, prior, expected):
    text = f"""var x p; varexo u v; parameters a; a = 0.6;
    model(linear); x = a*x(-1) + u; p = 0.9*p(+1) + 0.3*x + v; end;
    varobs x p; shocks; var u = 0.16; var v = 0.04; var x = 0.01; var p = 0.09; {shocks} end;
    estimated_params; a, beta_pdf, 0.6, 0.1; {prior} stderr x, inv_gamma_pdf, 0.2, 2; end; estimation;"""
    model, data = dsge.load_estimation(write(before=text), files.parent / "cases" / "fixed_covariance" / "obs.csv")
    assert float(dsge.log_posterior(model, data)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_a_trend_with_seasons_is_diffuse_in_all_five_directions(write, files):
    """The value is Dynare 5.3's with its test for unobserved directions turned off; with that test it is -28.2314."""
    text = """var y l b s; varexo e u v w; parameters a; a = 1;
    model(linear); y = l + s + a*w; l = l(-1) + b(-1) + e; b = b(-1) + u; s = -s(-1) - s(-2) - s(-3) + v; end;
    shocks; var e = 0.25; var u = 0.01; var v = 0.04; var w = 0.09; end;
    varobs y; estimated_params; a, 1, normal_pdf, 1, 1; end; estimation(diffuse_filter);"""
    model, data = dsge.load_estimation(write(before=text), files / "simulated_seasons.csv")
    for pattern in ([0, 0, 0, 0], [9, -9, 9, -9], [9, 0, -9, 0], [0, 9, 0, -9]):
        assert float(dsge.log_posterior(model, data.add(pattern * 6, axis=0))) == pytest.approx(-28.245052309, abs=1e-6)


def test_a_sheet_and_a_range(write, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        (2 * DATA).to_excel(book, sheet_name="first", index=False)
        pd.concat([3 * DATA, DATA], axis=1).to_excel(book, sheet_name="second", index=False, startrow=2)
    _, data = dsge.load_estimation(write("varobs y; estimation(datafile=book, xls_sheet=second, xls_range=B3:B6);"))
    assert data.y.tolist() == [0.5, -0.2, 0.1]


def test_a_workbook_is_read_as_dynare_reads_it(write, tmp_path):
    """From its first sheet, with percentages as fractions. An empty row would shift first_obs."""
    book = openpyxl.Workbook()
    for row in [["y", "w"], [7, 7], [0.015, 7], [0.02, 7]]:
        book.active.append(row)
    book.active["A3"].number_format = "0.0%"
    book.copy_worksheet(book.active)["A4"] = 9
    book.save(tmp_path / "book.xlsx")
    _, data = dsge.load_estimation(write("varobs y; estimation(datafile=book, first_obs=2);"))
    assert data.y.tolist() == [0.015, 0.02]
    book.active.insert_rows(2)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(dsge.DataError, match="row 2 is empty"):
        dsge.load_estimation(tmp_path / "theirs.mod")


def test_a_script_of_data_is_run(tmp_path):
    (path := tmp_path / "data.m").write_text("raw = [1 2 % first\n 3, NaN];\ny = raw(:, 2);\n")
    assert dsge.data.read_table(path).y.tolist() == pytest.approx([2, np.nan], nan_ok=True)
    path.write_text("y = [1 2 3];\ny = 100*y;\n")
    assert dsge.data.read_table(path).y.tolist() == [100, 200, 300]
    path.write_text("y = [1 2 3];\ny = hpfilter(y);\n")
    with pytest.raises(dsge.DataError, match="data.m, line 2: y = hpfilter"):
        dsge.data.read_table(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("estimated_params; b, beta_pdf, 0.5, 0.9; end;", "must be under 0.5"),
        ("estimated_params; b, 0.1, 0.2, beta_pdf, 0.5, 0.1; end;", "A row reads"),
        ("estimated_params; b, betta_pdf, 0.5, 0.1; end;", "Did you mean 'beta_pdf'"),
        (f"varexo u; shocks; var u = 1; var e, u = 0.2; end; {PRIORS}estimation;", "covariance exceeds the product"),
        ("estimation(nobs=[2:4]);", "several estimations"),
        ("estimation(first_obs=2004Q1);", "the data have no dates"),
        ("data(file=x, first_obs=9Y); estimation;", "outside the 4 periods"),
        ("data(file=x, last_obs=3Y, nobs=2); estimation;", "Check them, and nobs"),
        ("data(series=ts); estimation;", "Save a dseries as CSV"),
        ("data(file=x); estimation(datafile=x);", "Keep one"),
        ("b.prior(shape=beta, mode=0.5, stdev=0.1);", "`mode` is not supported"),
        ("b.prior(shape=beta, mean=0.5);", "needs a mean, and a stdev"),
        ("b.subsamples(early=1990Q1:1999Q4);", "Subsamples are not supported"),
        ("[a, b].prior(shape=dirichlet);", "joint prior is not supported"),
        ("estimation(lik_init=4);", "lik_init may be 1, 2 or 3"),
        (f"{PRIORS}estimation(prior_trunc=0.5);", "prior_trunc must be from 0"),
        ("estimation(conditional_likelihood);", "could change the result"),
        ("estimation(mode_file=absent);", "mode_file gives no xparam1"),
        ("estimation(first_obs=2, nobs=4);", "need 5 periods; the data have 4"),
        ("estimation(loglinear);", "add the option logdata"),
        ("filter_initial_state; y(0) = 1; end; estimation;", "`filter_initial_state` is not supported"),
    ],
)
def test_what_could_change_the_posterior_is_refused(write, text, message):
    with pytest.raises(dsge.DSGEError, match=message):
        dsge.load_estimation(write(text), DATA)
