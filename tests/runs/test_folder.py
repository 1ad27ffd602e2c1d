"""A run folder that is in use, damaged, newer or hostile."""

import json
import pickle

import numpy as np
import pytest

import jaxdsge as dsge
from jaxdsge.runs import checkpoint
from jaxdsge.runs.folder import claimed

FILES = ["checkpoint.npz", "posterior.nc", "run.json", "summary.csv"]


@pytest.mark.slow
def test_two_runs_cannot_share_a_folder(estimate, unbroken, tmp_path):
    with claimed(tmp_path):
        with pytest.raises(dsge.DSGEError, match="Another run is using"):
            estimate(out=tmp_path, overwrite=True)
        with pytest.raises(dsge.DSGEError, match="Another run is using"):
            unbroken.save(tmp_path)
    unbroken.save(tmp_path, report=False)
    assert sorted(file.name for file in tmp_path.iterdir()) == FILES


def test_a_save_that_fails_leaves_the_earlier_run_whole(estimate, unbroken, finished, monkeypatch):
    other = estimate(seed=1)
    monkeypatch.setattr(checkpoint, "write", lambda file, _: (file.parent / "no" / "such").write_text(""))
    with pytest.raises(dsge.DSGEError, match="Cannot save the run"):
        other.save(finished, overwrite=True)
    assert dsge.load_run(finished, unbroken.model).info == unbroken.info
    assert sorted(file.name for file in finished.iterdir()) == FILES


def test_the_files_of_two_runs_are_told_apart_and_resume_mends_them(estimate, unbroken, finished, tmp_path):
    estimate(seed=1, out=tmp_path / "other")
    (tmp_path / "other" / "posterior.nc").replace(finished / "posterior.nc")
    with pytest.raises(dsge.DSGEError, match="is damaged: the numbers in posterior.nc.*--resume"):
        dsge.load_run(finished, unbroken.model)
    estimate(out=finished, resume=True)
    assert dsge.load_run(finished, unbroken.model).posterior.equals(unbroken.posterior)


@pytest.mark.parametrize("name", ["run.json", "posterior.nc"])
@pytest.mark.parametrize("share", [0, 0.5, 0.95])
def test_a_file_cut_short_is_named(model, finished, name, share):
    whole = (finished / name).read_bytes()
    (finished / name).write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(dsge.DSGEError, match=f"is damaged: cannot read {name}"):
        dsge.load_run(finished, model)


@pytest.mark.parametrize("key", ["format_version", "source", "parameters", "priors", "data", "mode", "warnings"])
def test_a_record_that_lacks_a_part_is_damaged(model, finished, key):
    record = json.loads((finished / "run.json").read_text())
    del record[key]
    (finished / "run.json").write_text(json.dumps(record))
    with pytest.raises(dsge.DSGEError, match="is damaged"):
        dsge.load_run(finished, model)


def test_any_wrong_byte_in_a_checkpoint_is_harmless_or_named(finished):
    file, rng = finished / "checkpoint.npz", np.random.default_rng(0)
    whole, draws, refusals = file.read_bytes(), checkpoint.read(finished).state.draws.values, 0
    for position in rng.integers(len(whole), size=150):
        file.write_bytes(whole[:position] + bytes([whole[position] ^ rng.integers(1, 256)]) + whole[position + 1 :])
        try:
            np.testing.assert_array_equal(checkpoint.read(finished).state.draws.values, draws)
        except dsge.DSGEError as error:
            assert "checkpoint.npz is damaged" in str(error)
            refusals += 1
    assert refusals > 75


def test_a_checkpoint_of_a_newer_format_is_refused(estimate, finished):
    state, record = checkpoint.read(finished)
    checkpoint.write(finished / "checkpoint.npz", checkpoint.Checkpoint(state, record | {"format_version": 2}))
    with pytest.raises(dsge.DSGEError, match="format 2, from a newer jaxdsge"):
        estimate(out=finished, resume=True)


def test_nothing_is_unpickled(estimate, model, finished):
    class Touch:
        def __reduce__(self):
            return open, (str(finished / "touched"), "w")

    with np.load(finished / "checkpoint.npz") as archive:
        np.savez(finished / "other.npz", **dict(archive) | {"mode": np.array([Touch()])})
    for content in ((finished / "other.npz").read_bytes(), pickle.dumps(Touch())):
        (finished / "checkpoint.npz").write_bytes(content)
        assert dsge.load_run(finished, model).posterior.sizes["draw"] == 100  # the results need no checkpoint
        with pytest.raises(dsge.DSGEError, match="checkpoint.npz is damaged"):
            estimate(out=finished, resume=True)
    assert not (finished / "touched").exists()


@pytest.mark.parametrize("how", ["resume", "overwrite"])
def test_files_that_are_no_run_are_never_replaced(estimate, tmp_path, how):
    (tmp_path / "summary.csv").write_text("a user's own")
    with pytest.raises(dsge.DSGEError, match="Cannot resume|holds no run to replace"):
        estimate(out=tmp_path, **{how: True})
    assert (tmp_path / "summary.csv").read_text() == "a user's own"
