"""`mode`, `solve --plot` and `solve --watch`."""

import json
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from typer.testing import CliRunner

import jaxdsge as dsge
from jaxdsge.cli.commands import app
from tests.workflow.test_mode import DATA, conjugate, exact

MODEL = """var y; varexo e; parameters rho mu; rho = 0.5; mu = 0;
model; y = mu + rho*(y(-1) - mu) + e; end;
steady_state_model; y = mu; end;
shocks; var e; stderr 1; end;
varobs y;
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ar.mod").write_text(MODEL + "estimated_params; mu, normal_pdf, 1, 0.5; end;")
    DATA.to_csv("data.csv")
    return tmp_path


def run(command):
    return CliRunner().invoke(app, command.split(), catch_exceptions=False).stdout


def test_the_mode_as_json_is_a_start_for_other_commands(folder):
    (folder / "mode.json").write_text(text := run("mode ar.mod --data data.csv --json"))
    mode = json.loads(text)
    np.testing.assert_allclose([mode["mode"]["mu"], mode["sd"]["mu"], mode["laplace"]], conjugate(dsge.Normal(1, 0.5)))
    there = json.loads(run("evaluate ar.mod --data data.csv --params mode.json --json"))
    assert there["log_likelihood"] == pytest.approx(mode["log_likelihood"])


def test_rows_without_priors_give_a_likelihood(folder):
    (folder / "ar.mod").write_text(MODEL + "estimated_params; mu, 0.1; end;")
    with pytest.warns(dsge.DSGEWarning, match="No prior is given for mu"):
        printed = run("mode ar.mod --data data.csv")
    assert printed.startswith("Maximum likelihood") and "posterior" not in printed and "Laplace" not in printed
    assert float(printed.split()[-1]) == pytest.approx(exact(0.5, conjugate(dsge.Normal(0, 1e3))[0], 1), abs=1e-5)


def test_the_plot_has_what_was_named(folder):
    run("solve closed_nk --plot plots/r.svg --show " + (shown := dsge.load_model("closed_nk").variables[1]))
    assert shown in (folder / "plots/r.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("ar.mod --plot r.txt", "ends in .png"),
        ("ar.mod --show y", "Add --plot"),
        ("ar.mod --plot r.png --show yy", "Unknown shock or variable 'yy'"),
        ("ar.mod --plot data.csv/r.png", "data.csv"),
        ("closed_nk --watch", "needs a model in a .mod or .py file"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(dsge.DSGEError, match=message):
        run(f"solve {options}")


def test_a_watch_follows_each_save_and_outlives_a_mistake(folder):
    command = [sys.executable, "-m", "jaxdsge", "solve", "ar.mod", "--json", "--watch", "--plot", "r.png"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        (timer := threading.Timer(120, process.kill)).start()

        def after(text=None):
            if text:  # as editors save: another file takes the name
                (folder / "new.tmp").write_text(text)
                (folder / "new.tmp").replace(folder / "ar.mod")
            lines = []
            while "Watching" not in (line := process.stdout.readline()):
                assert line, lines
                lines.append(line)
            return lines

        try:
            assert json.loads(next(line for line in after() if line[0] == "{"))["irf"]["e"]["y"][1] == 0.5
            first = (folder / "r.png").read_bytes()
            assert "rhoo" in "".join(after(MODEL.replace("rho*", "rhoo*")))
            lines = after(MODEL.replace("rho*", "rho^2*"))
            assert json.loads(next(line for line in lines if line[0] == "{"))["irf"]["e"]["y"][1] == 0.25
            assert (folder / "r.png").read_bytes() != first
        finally:
            process.send_signal(signal.SIGINT)
            timer.cancel()
    assert process.returncode == 0
