"""A run that was stopped, in any way and at any point, goes on to the draws of one that was not."""

import errno
import itertools
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jaxdsge as dsge
from jaxdsge.infer import schedule
from jaxdsge.infer.nuts import chains
from jaxdsge.infer.progress import Progress
from jaxdsge.runs import checkpoint
from tests.toys import ar1_sample

AS_SAVED = {"chains": None, "warmup": None, "draws": None, "resume": True}


def assert_same_draws(fit, other):
    for group in ("posterior", "sample_stats"):
        xr.testing.assert_equal(fit._groups[group].to_dataset(), other._groups[group].to_dataset())


def interrupt(patch, after):
    """Ctrl-C, once the chains have finished so many chunks of ten draws between them."""
    calls = itertools.count(1)

    def advance(*_):
        if next(calls) == after:
            raise KeyboardInterrupt

    patch.setattr(chains, "CHUNK", 10)
    patch.setattr(Progress, "advance", advance)


@pytest.mark.slow
def test_ctrl_c_again_and_again_changes_no_draw(estimate, unbroken, tmp_path, monkeypatch):
    stops = []
    for _ in range(200):
        interrupt(monkeypatch, 4)
        try:
            fit = estimate(out=tmp_path, resume=True)
            break
        except KeyboardInterrupt:
            stops.append(checkpoint.read(tmp_path).state.done)
        if len(stops) == 1:
            with pytest.raises(dsge.DSGEError, match="is not finished.*--resume"):
                dsge.load_run(tmp_path, unbroken.model)
    assert min(stops) < 50 and 100 in stops and max(stops) > 150  # in the warm-up, at its end, and after it
    assert_same_draws(fit, unbroken)
    assert dsge.load_run(tmp_path, fit.model).info["draws_sha256"] == unbroken.info["draws_sha256"]


@pytest.mark.parametrize("saves", [0, 3])
def test_a_full_disk_loses_only_the_last_draws(estimate, unbroken, tmp_path, monkeypatch, saves):
    write, calls = checkpoint.write, itertools.count()

    def write_until_full(file, saved):
        if next(calls) < saves:
            return write(file, saved)
        file.write_bytes(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(dsge.DSGEError, match="No space left") as error:
        patch.setattr(checkpoint, "write", write_until_full)
        patch.setattr(checkpoint, "monotonic", lambda: 0.0)
        patch.setattr(checkpoint, "_PAUSE", 0.0)
        estimate(out=tmp_path)
    assert ("--resume" in str(error.value)) == (saves > 0)
    assert [file.name for file in tmp_path.iterdir()] == ["checkpoint.npz"] * (saves > 0)
    assert_same_draws(estimate(out=tmp_path, resume=True), unbroken)


def test_an_overwrite_that_stopped_leaves_the_old_results_with_a_warning(estimate, unbroken, finished, monkeypatch):
    interrupt(monkeypatch, 4)
    with pytest.raises(KeyboardInterrupt):
        estimate(out=finished, overwrite=True, seed=1)
    with pytest.warns(dsge.DSGEWarning, match="a later run that is not finished"):
        assert dsge.load_run(finished, unbroken.model).info == unbroken.info


def test_a_finished_run_takes_more_draws_with_its_own_settings(estimate, model, tmp_path):
    short = estimate(out=tmp_path / "first", seed=3, draws=37, target_accept=0.9)
    dsge.load_run(tmp_path / "first", model).save(tmp_path / "copy", report=False)
    longer = estimate(out=tmp_path / "copy", **AS_SAVED | {"draws": 80})
    assert_same_draws(longer, estimate(seed=3, draws=80, target_accept=0.9))
    assert longer.info["seconds"]["total"] > short.info["seconds"]["total"]
    assert dsge.load_run(tmp_path / "copy", model).posterior.sizes["draw"] == 80


def test_a_run_with_no_number_of_draws_goes_on_until_it_converges(estimate, monkeypatch):
    monkeypatch.setattr(schedule.Schedule, "rounds", (20, 40, 2000, 4000))
    fit = estimate(draws=None)
    assert (fit.info["draws"], fit.warnings) == (2000, [])


def other_equations(x, e, p):
    return {"law": x.y - p.mu - 0.9 * p.rho * (x(-1).y - p.mu) - e.e}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: {"model": m.replace(equations=other_equations)}, "the model has changed. Its log posterior"),
        (lambda m: {"model": m.set(mu=0.1)}, "the model has changed, in the value of mu"),
        (lambda m: {"priors": m.priors | {"rho": dsge.Beta(0.5, 0.1)}}, r"the priors have changed \(rho\)"),
        (lambda m: {"data": ar1_sample(30) + 1e-9}, "the data have changed, in their values"),
        (lambda m: {"data": ar1_sample(31)}, "the data have changed, in their .*last date"),
        (lambda m: {"seed": 1}, "the run has seed 0, not 1"),
        (lambda m: {"solver": "qz"}, "the run has solver doubling, not qz"),
        (lambda m: {"draws": 50}, "100 draws a chain already"),
        (lambda m: {"overwrite": True}, "either resumed or overwritten"),
    ],
)
def test_another_problem_is_refused_and_the_run_stays(estimate, model, finished, change, message):
    before = {file.name: file.read_bytes() for file in finished.iterdir()}
    with pytest.raises(dsge.DSGEError, match=message):
        estimate(out=finished, **AS_SAVED | change(model))
    assert {file.name: file.read_bytes() for file in finished.iterdir()} == before


@pytest.mark.slow
def test_a_command_resumes_after_ctrl_c_and_after_a_kill(tmp_path):
    (tmp_path / "ar.mod").write_text(
        "var y; varexo e; parameters rho; rho = 0.5; model(linear); y = rho * y(-1) + e; end; varobs y;"
        "estimated_params; rho, beta_pdf, 0.5, 0.2; stderr e, gamma_pdf, 1, 0.5; end;"
    )
    ar1_sample(30).to_csv(tmp_path / "y.csv", index_label="date")
    # A background job inherits a deaf ear for Ctrl-C.
    code = "import signal as s, jaxdsge.cli; s.signal(s.SIGINT, s.default_int_handler); jaxdsge.cli.main()"
    command = [sys.executable, "-c", code, "estimate", tmp_path / "ar.mod", "--data", tmp_path / "y.csv"]
    command += ["--out", (folder := tmp_path / "run"), "--chains", "1", "--no-report", "--resume"]
    root = Path(__file__).parents[2]

    def kept():
        return checkpoint.read(folder).state.kept if (folder / "checkpoint.npz").exists() else 0

    for how in (signal.SIGINT, signal.SIGKILL):
        before = kept()
        with subprocess.Popen([*command, "--draws", "200000"], cwd=root, stderr=subprocess.PIPE, text=True) as process:
            while process.poll() is None and kept() == before:
                time.sleep(0.1)
            second = subprocess.run(command, cwd=root, capture_output=True, text=True)
            process.send_signal(how)
            errors = process.stderr.read()
        assert second.returncode == 2 and "Another run is using" in second.stderr
        assert ("--resume continues" in errors, "Traceback" in errors) == (how == signal.SIGINT, False)

    draws = kept() + 100
    subprocess.run([*command, "--draws", str(draws)], cwd=root, check=True)
    model, data = dsge.load_model(tmp_path / "ar.mod"), dsge.data.read_table(tmp_path / "y.csv")
    whole = dsge.estimate(model, data, chains=1, draws=draws, progress=False)
    np.testing.assert_array_equal(dsge.load_run(folder).posterior.rho, whole.posterior.rho)
    assert json.loads((folder / "run.json").read_text())["draws"] == draws
