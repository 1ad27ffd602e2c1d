import inspect
import io
import json
import shutil
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxdsge as dsge
from jaxdsge.cli import main
from jaxdsge.cli.options import SamplerOptions
from jaxdsge.simulated import TRUE_VALUES, sao_paulo_model, simulated_sample
from tests.toys import REFERENCE, ar1_sample, reference

ROOT = Path(__file__).parents[2]
MODEL = """
import jaxdsge as dsge

def model(regions=2, wrong=False):
    return dsge.Model(
        lambda x, e, p: {"law": x.y - p.rho * x(-1).y - e.e - wrong},
        coords={"region": range(1, regions + 1)},
        variables="y[region]",
        shocks={"e[region]": 1.0},
        parameters={"rho[region]": 0.5},
        observables="y",
        priors={"rho": dsge.Beta(0.5, 0.2), "sd_e": dsge.Gamma(1, 0.5)},
    )
"""


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in a folder that holds a user's model and table; gives status, output and errors."""
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MODEL)
    table = pd.DataFrame({"y_rest": ar1_sample(40, 0.2).y, "Y_SP": ar1_sample(40, 0.9, seed=1).y, "note": "text"})
    table.to_csv("table.csv", index_label="date", sep=";", decimal=",")

    def run(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, more)])
        return stop.value.code, *capsys.readouterr()

    return run


def test_models_lists_the_library(cli):
    status, output, _ = cli("models")
    assert status == 0
    assert "regional_nk" in output
    assert "-D thesis=false" in output


def test_solve_prints_dynares_json(cli):
    status, output, errors = cli("solve regional_nk -D thesis=true --json")
    assert status == 0
    assert "default regional calibration" in errors
    result, dynare = json.loads(output), reference("two_regions_thesis")
    for part in ("parameters", "shock_std", "steady_state", "std"):
        assert {name: result[part][name] for name in dynare[part]} == pytest.approx(dynare[part], abs=1e-8)
    assert result["irf"]["eM"]["Y_1"] == pytest.approx(dynare["irf"]["eM"]["Y_1"], abs=1e-8)


def test_later_settings_win(cli):
    Path("point.json").write_text('{"parameters": {"rho_1": 0.1, "rho_rest": 0.2}, "shock_std": {"e_2": 3}}')
    _, output, _ = cli("solve mine.py --region SP --params point.json --set rho_SP=0.7 --json")
    assert json.loads(output)["parameters"] == {"rho_1": 0.7, "rho_2": 0.2, "sd_e_1": 1, "sd_e_2": 3}


@pytest.mark.slow
def test_data_and_evaluate_on_sao_paulo(cli, shared):
    _, output, _ = cli("data --region SP --from", shared / "data")
    expected = pd.read_csv(shared / "models/regional_nk/reference/sp_observables.csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(output)), expected, rtol=0, atol=2e-10)
    Path("sp.csv").write_text(output)
    status, output, errors = cli("evaluate regional_nk --data sp.csv --json --params", REFERENCE / "sp_point.json")
    assert (status, errors) == (0, "")
    result, dynare = json.loads(output), reference("sp_point")
    assert result["log_likelihood"] == pytest.approx(dynare["log_likelihood"], abs=1e-6)
    assert result["log_prior"] == pytest.approx(dynare["log_prior"], abs=1e-6)
    assert result["gradient"] == pytest.approx(dynare["gradient"], rel=1e-6)


@pytest.mark.slow
def test_a_study_of_a_users_model_with_flags_over_it(cli):
    Path("studies").mkdir()
    Path("studies/mine.toml").write_text(
        'model = "../mine.py"\nregion = ["SP"]\ndata = "../table.csv"\nout = "../run"\nchains = 2\ndraws = 9999\n'
        'end = 2008\nfix = "sd_e_rest"\n[set]\nsd_e_rest = 0.9\n'
        '[priors]\nrho_SP = {family = "uniform", lower = 0, upper = 1}\n'
    )
    status, output, errors = cli("estimate studies/mine.toml --draws 200")
    assert status == 0
    assert "rho_SP" in output
    assert "Too few effective draws" in errors
    summary = pd.read_csv("run/summary.csv", index_col="parameter")
    assert list(summary.index) == ["rho_1", "rho_2", "sd_e_1"]
    for name, y in [("rho_1", ar1_sample(40, 0.9, seed=1).y[:36]), ("rho_2", ar1_sample(40, 0.2).y[:36])]:
        assert summary["mean"][name] == pytest.approx((y * y.shift()).sum() / (y**2).sum(), abs=0.08)
    info = json.loads(Path("run/run.json").read_text())
    assert (info["chains"], info["draws"], info["data"]["end"]) == (2, 200, "2008Q4")
    assert info["parameters"]["sd_e_2"] == 0.9
    assert info["priors"]["rho_SP"]["family"] == "uniform"
    assert Path("run/responses.png").read_bytes().startswith(b"\x89PNG")

    before = {file: file.read_bytes() for file in Path("run").iterdir() if file.is_file()}
    assert cli("estimate studies/mine.toml")[0] == 2
    assert cli("estimate studies/mine.toml --overwrite --set nothing=1")[0] == 2
    assert {file: file.read_bytes() for file in Path("run").iterdir() if file.is_file()} == before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve regional", "Unknown model 'regional'. Did you mean 'regional_nk'"),
        ("solve regional_nk -D region=3", "Did you mean 'regions'"),
        ("solve regional_nk -D regions=0", "`regions` must be"),
        ("solve regional_nk -D thesis=maybe", "true or false"),
        ("solve regional_nk -D common=beta", "takes any of sigma, varphi, theta"),
        ("solve regional_nk --region SP --set thetta=1", "Did you mean 'theta'"),
        ("solve regional_nk --region SP --set theta=0,7", "decimal point"),
        ("solve regional_nk --region SP -D regions=3", "gives 2 regions"),
        ("solve regional_nk --region SP --set gammaPi=0.5", "indeterminate"),
        ("solve mine.py -D wrong=true", "leaves residuals in 'law [1]'"),
        ("solve absent.py", "Cannot read the model"),
        ("solve mine.py --params table.csv", "not valid JSON"),
        ("data --region XX --from .", "'XX'"),
        ("evaluate mine.py", "No data"),
        ("evaluate mine.py --data table.csv --region SP,RJ", "no column for y_2 or y_RJ"),
        ("estimate mine.py --data table.csv --region SP", "Name a folder"),
        ("estimate mine.py --data table.csv --region SP --out table.csv", "is a file"),
        ("estimate mine.py --data table.csv --region SP --out new --draws 0", "`draws` must be"),
        ("estimate mine.py --data table.csv --out new --hosts 2", "--coordinator"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(cli, line, message):
    status, output, errors = cli(line)
    assert (status, output) == (2, "")
    assert errors.count("Error:") == 1
    assert message in errors
    assert not Path("new").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "mine.py"\ndrawz = 3', "Did you mean 'draws'"),
        ('model = "mine.py"\ndraws = "many"', "`draws` must be a whole number"),
        ('model = "mine.py"\nformat_version = 2', "Upgrade"),
        ("model = mine.py", "not valid TOML"),
        ("draws = 3", "names no model"),
        ('model = "mine.py"\n[priors]\nrho = {family = "beta", mean = 2, sd = 1}', "prior of 'rho'"),
    ],
)
def test_a_bad_study_is_refused(cli, text, message):
    Path("study.toml").write_text(text)
    status, _, errors = cli("estimate study.toml --out new")
    assert status == 2
    assert message in errors


def test_an_error_in_a_users_file_quotes_its_line(cli):
    Path("broken.py").write_text("import jaxdsge\nmodel = 1 / 0\n")
    assert "broken.py, line 2: model = 1 / 0" in cli("solve broken.py")[2]


def test_a_copy_of_a_library_model_works_as_a_users_file(tmp_path):
    copy = shutil.copy(ROOT / "jaxdsge/library/regional_nk.py", tmp_path / "copy.py")
    model = dsge.load_model(copy, regions=3, regional="rhoA,habit", common="theta", pooled=True)
    assert [np.shape(model.parameters[name]) for name in ("rhoA", "habit", "theta", "kappa")] == [(3,), (3,), (), ()]
    assert model.priors["rhoA"] == dsge.Pooled("rhoA_centre", "rhoA_spread")


def test_the_flags_default_as_python_does():
    defaults = inspect.signature(dsge.estimate).parameters
    assert asdict(SamplerOptions()) == {name: defaults[name].default for name in asdict(SamplerOptions())}


@pytest.mark.slow
def test_the_command_line_starts_without_jax_and_jax_then_has_float64():
    code = "import sys, jaxdsge.cli; assert 'jax' not in sys.modules; import jax; print(jax.numpy.ones(1).dtype)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "float64"


@pytest.mark.slow
def test_the_shipped_sample_is_the_demos():
    shipped = dsge.data.read_table(ROOT / "data" / "simulated_sp.csv")
    pd.testing.assert_frame_equal(shipped, simulated_sample(sao_paulo_model().set(TRUE_VALUES)), rtol=0, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("estimation/*.toml")), ids=lambda path: path.stem)
def test_each_study_starts(cli, path, shared, monkeypatch):
    started, sources = [], shared / ("data" if path.stem.startswith("brazil") else "data/monthly.csv")
    monkeypatch.setattr("jaxdsge.cli.runs.run", lambda model, table, *_, **__: started.append((model, table)))
    assert cli("estimate --out new", path, "--from", sources)[0] == 0
    ((model, table),) = started
    assert sorted(table) == sorted(model.observables)
    assert np.isfinite(dsge.log_prior(model))
