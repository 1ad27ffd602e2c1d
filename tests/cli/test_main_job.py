"""Whole default runs, as users start them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import jaxdsge as dsge
from tests.toys import REFERENCE

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def as_a_user(**variables):
    return os.environ | {"JAX_DISABLE_MOST_OPTIMIZATIONS": "0", "XLA_FLAGS": "", "PJRT_NPROC": ""} | variables


def estimate(region, shared, folder, *flags, **variables):
    command = ["estimate", "regional_nk", "--region", region, "--from", shared / "data", "--out", folder, *flags]
    subprocess.run([sys.executable, "-m", "jaxdsge", *command], check=True, cwd=ROOT, env=as_a_user(**variables))
    return pd.read_csv(folder / "summary.csv", index_col="parameter"), json.loads((folder / "run.json").read_text())


@pytest.fixture(scope="module")
def sao_paulo(shared, tmp_path_factory):
    return *estimate("SP", shared, folder := tmp_path_factory.mktemp("sp")), folder


def assert_dynares_posterior(summary, info, folder):
    """Dynare's chain never leaves the main mode, so it is compared with that mode's draws."""
    modes = dsge.load_run(folder).modes()
    main = (
        modes[["mean", "sd"]].sel(mode=0).to_dataframe().rename(lambda n: n.replace("_SP", "_1").replace("_rest", "_2"))
    )
    assert 0.02 < modes["weight"][1] < 0.05
    dynare = pd.read_csv(REFERENCE / "sp_posterior.csv", index_col="parameter").loc[summary.index]
    assert (len(summary), info["chains"]) == (27, 4)
    assert summary.r_hat.max() < 1.01
    assert summary.ess_bulk.min() > 1000
    assert info["divergences"] < 0.005 * info["chains"] * info["draws"]
    assert (abs(main["mean"].loc[summary.index] - dynare["mean"]) < 0.25 * dynare.sd).all()
    assert (abs(main.sd.loc[summary.index] / dynare.sd - 1) < 0.2).all()
    assert info["mode"]["log_posterior"] == pytest.approx(-322.9993, abs=1e-3)


def test_sao_paulo_has_dynares_posterior(sao_paulo):
    assert_dynares_posterior(*sao_paulo)


@pytest.mark.long
def test_the_accelerators_path_gives_it_too(shared, tmp_path):
    summary, info = estimate("SP", shared, tmp_path, "--device", "cpu", "--no-report", JAXDSGE_AS_ACCELERATOR="1")
    assert info["filter"]["periods"] > 4
    assert_dynares_posterior(summary, info, tmp_path)


@pytest.mark.long
def test_float32_has_float64s_posterior(sao_paulo, shared, tmp_path):
    double, (single, info) = sao_paulo[0], estimate("SP", shared, tmp_path, "--precision", "float32", "--no-report")
    assert info["precision"] == "float32"
    assert single.r_hat.max() < 1.01
    assert (abs(single["mean"] - double["mean"]) < 0.25 * double.sd).all()


@pytest.mark.parametrize("region", ["BA", *(pytest.param(state, marks=pytest.mark.long) for state in ("RS", "PR"))])
def test_other_states_converge_with_the_defaults(region, shared, tmp_path):
    summary, _ = estimate(region, shared, tmp_path, "--no-report")
    assert summary.r_hat.max() < 1.01
    assert summary.ess_bulk.min() > 400


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_demo_runs_when_installed_outside_the_checkout(origin, tmp_path):
    """Dependencies and the build backend come from this environment, so nothing is downloaded."""
    pip, offline = [sys.executable, "-m", "pip"], ["--no-deps", "--no-build-isolation", "--no-index", "--quiet"]
    if origin == "wheel":
        subprocess.run([*pip, "wheel", *offline, "--wheel-dir", tmp_path, ROOT], check=True)
        source = next(tmp_path.glob("*.whl"))
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("the source is not a git checkout")
    subprocess.run([*pip, "install", *offline, "--target", tmp_path / "site", source], check=True)

    def run(*command):
        environment = as_a_user(PYTHONPATH=str(tmp_path / "site"))
        return subprocess.check_output([sys.executable, *command], cwd=tmp_path, env=environment, text=True)

    assert run("-c", "import jaxdsge; print(jaxdsge.__file__)").startswith(str(tmp_path))
    if origin == "git":  # the same files as the wheel's, so the demo need not run twice
        files = {file.relative_to(tmp_path / "site") for file in (tmp_path / "site").rglob("*")}
        tracked = subprocess.check_output(
            ["git", "ls-tree", "-r", "--name-only", "HEAD", "jaxdsge"], cwd=ROOT, text=True
        )
        assert set(map(Path, tracked.split())) <= files
        assert "regional_nk" in run(tmp_path / "site/bin/jaxdsge", "models")
        return
    output = run(tmp_path / "site/bin/jaxdsge", "demo", "--draws", "200")
    assert "simulated data" in output
    rows = [line.split() for line in output.split("\n\n")[1].splitlines()]
    table = pd.DataFrame(rows[1:], columns=rows[0]).set_index("parameter").astype(float)
    assert len(table) == 27
    assert (abs(table["mean"] - table["true"]) < 3.5 * table.sd).all()
    assert (tmp_path / "runs/demo/responses.png").exists()
