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
    with pytest.warns(dsge.DSGEWarning, match="b, sd_e have no prior"):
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


def test_a_script_of_plain_numbers_is_read_and_any_other_refused(tmp_path):
    (path := tmp_path / "data.m").write_text("raw = [1 2 % first\n 3, NaN];\ny = raw(:, 2);\n")
    assert dsge.data.read_table(path).y.tolist() == pytest.approx([2, np.nan], nan_ok=True)
    path.write_text("y = [1 2 3];\ny = 100*y;\n")
    with pytest.raises(dsge.DataError, match="data.m, line 2: 'y = 100.y;' is MATLAB code"):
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
