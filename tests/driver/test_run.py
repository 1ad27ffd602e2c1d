"""Whole Dynare files. `dynare.json` holds what Dynare 5.3 had after each command, by benchmarks/dynare_dumps.py."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import jaxdsge as dsge
from benchmarks.dynare_run import TOLERANCES, errors_of
from jaxdsge.cli import main
from jaxdsge.driver import estimation

FILES = Path(__file__).with_name("files")
AR = """var y; varexo e; parameters rho; rho = 0.5;
model(linear); y = rho*y(-1) + e; end;
shocks; var e; stderr 1; end;
"""


@pytest.fixture
def run(tmp_path):
    def run(commands, model=AR, **settings):
        (tmp_path / "own.mod").write_text(model + commands)
        return dsge.run_file(tmp_path / "own.mod", **settings)

    return run


@pytest.fixture
def unsmoothed(monkeypatch):
    """The smoother gives the data that it was handed, and compiles nothing."""
    monkeypatch.setattr(estimation, "_smoothed", lambda driver, source, data, listed: {"data": data})


def arrays(tree):
    return {key: np.array(own) if isinstance(own, list) else own for key, own in tree.items()}


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("theory", 1e-8),
        ("planner", 1e-8),
        pytest.param("simulations", 1e-8, marks=pytest.mark.slow),
        pytest.param("estimated", 1e-4, marks=pytest.mark.slow),
    ],
)
def test_each_command_gives_dynares_numbers(name, tolerance):
    dumps = json.loads((FILES / "dynare.json").read_text(), object_hook=arrays)[name]
    results = dsge.run_file(FILES / f"{name}.mod").results
    assert [result.command for result in results] == [dump["word"] for dump in dumps]
    for result, dump in zip(results, dumps, strict=True):
        errors = list(errors_of(result, dump, {}))
        assert errors or "simulation" in result.tables
        assert [pair for pair in errors if pair[1] > max(tolerance, TOLERANCES.get(pair[0], 0))] == []


def test_discretion_costs_what_its_closed_form_says():
    tables = dsge.run_file(FILES / "planner.mod", discretion=1).results[0].tables
    inflation = 0.25 / (0.1**2 + 0.25 * (1 - 0.99 * 0.5))
    loss = inflation**2 * (1 + 0.1**2 / 0.25) / (1 - 0.5**2)
    assert tables["objective"].loc["unconditional", "value"] == pytest.approx(loss / 0.01, rel=1e-8)


def test_the_second_order_rule_is_printed_as_a_polynomial(run):
    model = "var y; varexo e; model; y = 0.5*y(-1) + 0.1*y(-1)^2 + 0.3*y(-1)*e + e + 0.2*e^2; end;"
    rule = run("shocks; var e = 1; end; stoch_simul(irf=0, nomoments);", model).results[0].tables["policy"]["y"]
    assert rule.to_dict() == pytest.approx({"y(-1)": 0.5, "e": 1, "y(-1),y(-1)": 0.1, "y(-1),e": 0.3, "e,e": 0.2})


def test_a_loop_runs_its_command_each_time_and_goes_on_after_a_quiet_failure(run):
    loop = "for r = [0.2 1.5 0.8]\n set_param_value('rho', r);\n stoch_simul(noprint, irf=0);\n"
    with pytest.warns(dsge.DSGEWarning, match="own.mod, line 6"):
        found = run(f"{loop} if info(1), failed = r; end\nend\nrho = 1/failed;\nstoch_simul;")
    variances = [result.tables["moments"].loc["y", "variance"] for result in found.results]
    assert_allclose(variances, 1 / (1 - np.array([0.2, 0.8, 1 / 1.5]) ** 2))


def test_what_did_not_run_is_listed(run):
    found = run("identification;\nstoch_simul(one_sided_hp_filter=1600);\nforecast;\nplot(y_e)\n")
    listed = [item.partition(" (")[0] for item in found.not_run]
    assert listed == ["identification", "forecast", "The moments", "The MATLAB after the last command"]


def test_data_that_the_file_saves_come_before_an_old_file_of_that_name(run, tmp_path):
    (tmp_path / "sample.csv").write_text("y\n9\n9\n9\n")
    found = run("verbatim;\ny = [1; 2.5; 1]; save sample y\nend;\nvarobs y; calib_smoother(datafile=sample);")
    assert_allclose(found.results[0].tables["smoothed_shocks"]["e"][1:], [2, -0.25])


@pytest.mark.parametrize(("name", "first"), [("sample.csv", 9), ("old/sample", 9), ("old/other", 1)])
def test_saved_data_stand_only_for_their_own_file(run, unsmoothed, tmp_path, name, first):
    (tmp_path / "old").mkdir()
    for file in ("sample.csv", "old/sample.csv", "old/other.csv"):
        (tmp_path / file).write_text("y\n9\n9\n9\n")
    saves = "verbatim;\ny = [1; 2.5; 1]; save sample y\nsave('old/other', 'y')\nend;\n"
    found = run(f"{saves}varobs y; calib_smoother(datafile='{name}');")
    assert found.results[0].tables["data"]["y"].iloc[0] == first


def test_an_old_file_is_not_taken_for_one_that_was_not_written(run, unsmoothed, tmp_path):
    (tmp_path / "sample.csv").write_text("y\n9\n9\n9\n")
    with pytest.warns(dsge.DSGEWarning, match="that sample held before"):
        run("writetable(table([1; 2]), 'sample.csv');\nvarobs y; calib_smoother(datafile=sample);")


def test_the_options_of_estimation_last_and_its_mode_is_a_later_mode_file(run, unsmoothed, tmp_path, monkeypatch):
    def peak(model, data, names, searches):
        return model, pd.DataFrame({"mode": 0.75 if searches else float(model.parameters["rho"])}, names), {}

    parts = {"variable": ["y"], "date": [1], "shock": ["e"]}
    monkeypatch.setattr(dsge.Solution, "decomposition", lambda *_, **__: xr.DataArray([[[0.0]]], parts, [*parts]))
    monkeypatch.setattr(estimation, "_peak", peak)
    monkeypatch.setattr(estimation, "estimate", None)
    (tmp_path / "sample.csv").write_text("y\n1\n2\n1\n")
    commands = """varobs y; estimated_params; rho, beta_pdf, 0.4, 0.2; end;
    identification;
    estimation(datafile=sample, mh_replic=0);
    estimation(datafile=sample, mode_compute=0);
    estimation(datafile=sample, mode_file='own/Output/own_mode');
    rho = 0.25 + oo_.dr.ys(1); calib_smoother; shock_decomposition;
    identification; steady;"""
    with pytest.warns(dsge.DSGEWarning, match="(?s)identification leaves.*line 10"):
        *modes, _, history, _ = run(commands).results
    assert_allclose([own.tables["mode"].loc["rho", "mode"] for own in modes], [0.75, 0.4, 0.75])
    assert history.solution.model.parameters["rho"] == 0.25


def test_a_model_that_is_linear_as_written_has_the_relative_responses_of_first_order(run):
    tables = run("stoch_simul(relative_irf, irf=2, irf_shocks=(e, e));", AR.replace("(linear)", "")).results[0].tables
    assert_allclose(tables["irf"]["y"], [100, 50])


@pytest.mark.parametrize(("option", "read"), [("", [2, 3]), (", loglinear", np.log([2, 3]))])
def test_stoch_simul_leaves_the_steady_state_that_matlab_reads(run, option, read):
    model = "var y; varexo e; parameters a b c; a = 2; b = 0; c = 0; model; y = a + b*c*e; end; initval; y = 1; end;"
    solve = f"\nstoch_simul(order=1, irf=0, nomoments{option});\n"
    found = run(f"steady; a = 3; {solve} b = oo_.steady_state(1); c = oo_.dr.ys(1); {solve}", model)
    assert_allclose([found.results[-1].solution.model.parameters[name] for name in "bc"], read)


def test_a_simulation_that_is_not_run_is_not_drawn_from_an_earlier_one(run):
    found = run("stoch_simul(periods=120, irf=0, nomoments);\nextended_path(periods=120);\nrplot y;")
    assert [item.partition(" (")[0] for item in found.not_run] == ["extended_path", "rplot"]


def test_the_report_takes_any_names_and_leaves_the_users_files(run, tmp_path):
    run("steady;", out=tmp_path)
    mine = [tmp_path / name for name in ("responses.png", "tables/2020_forecast.csv", "tables/1_my_irf.csv")]
    for file in mine:
        file.write_text("mine")
    model = "var shock variable; varexo e; model; shock = e; variable = e; end; shocks; var e = 1; end;"
    run("stoch_simul(irf=2, nofunctions, nomoments);", model, out=tmp_path)
    assert all(file.exists() for file in mine) and not list(tmp_path.glob("tables/1_steady*"))


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("", "has no command to run"),
        ("stoch_simul(order=4);", "Orders 1 to 3"),
        ("stoch_simul(irf=-1);", "irf must be a whole number"),
        ("stoch_simul(hp_filter=1600);\nstoch_simul(bandpass_filter);", "Two filters are on"),
        ("stoch_simul(periods=50);", "drop=100"),
        ("stoch_simul(nonsense);", "Unknown option"),
        ("stoch_simul z;", "Unknown variable"),
        ("stoch_simul;\nrho = oo_.dr.ghx;\nstoch_simul;", "oo_.dr.ghx is not computed"),
        ("stoch_simul;\ninfo = stoch_simul(var_list_);\nrho = oo_.var(1);\nsteady;", "not run as a function"),
        ("stoch_simul;\ninfo = stoch_simul(var_list_);\nrho = y_e(2);\nsteady;", "not run as a function"),
        ("varobs y; shock_decomposition(parameter_set=posterior_mode);", "parameter_set"),
    ],
)
def test_a_mistake_is_named(run, commands, message):
    with pytest.raises(dsge.DSGEError, match=message):
        run(commands)


def test_the_command_prints_tables_and_leaves_a_report_even_after_a_failure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("own.mod").write_text(AR + "resid;\nstoch_simul(irf=3);\nrho = 2; // <b>\nstoch_simul; // <script>")
    with pytest.raises(SystemExit, match="2"):
        main(["run", "own.mod"])
    printed, page = capsys.readouterr(), Path("runs/own/report.html").read_text(encoding="utf-8")
    assert "== stoch_simul, line 5" in printed.out and "1.1547" in printed.out and "line 7" in printed.err
    assert f"before the error are in {Path('runs/own/report.html')}" in printed.err
    assert "stopped with an error" in page and "1.1547" in page and "<script>" not in page
    assert list(pd.read_csv("runs/own/tables/2_stoch_simul_irf.csv")["y"]) == [1, 0.5, 0.25]

    Path("own.mod").write_text(AR + "steady;")
    dsge.run_file("own.mod", out="runs/own")
    assert {file.stem for file in Path("runs/own").glob("*/*")} == {"1_steady_steady_state"}
    Path("runs/own/report.html").write_text("An estimation's")
    with pytest.raises(dsge.DSGEError, match="not of `jaxdsge run`"):
        dsge.run_file("own.mod", out="runs/own")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxdsge.errors.DSGEWarning")
def test_chains_are_saved_as_a_run_and_later_commands_take_their_mean(run, tmp_path):
    commands = """stoch_simul(periods=80, drop=0, nomoments, irf=0);
    datatomfile('sample', []);
    varobs y; estimated_params; rho, beta_pdf, 0.5, 0.2; end;
    estimation(datafile=sample, mode_compute=0); stoch_simul(irf=2);"""
    _, estimated, after = run(commands, out=tmp_path / "out").results
    mean = dsge.load_run(tmp_path / "out/estimation_1").posterior["rho"].mean().item()
    assert estimated.tables["posterior"].loc["rho", "mean"] == pytest.approx(mean)
    assert after.tables["irf"]["y"].iloc[1] == pytest.approx(mean)
