"""The notebooks' cells run in order, at small sizes, from an empty folder."""

import functools
import json
import re
import warnings
from pathlib import Path

import pytest

import jaxdsge as dsge

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))


def run(notebook, monkeypatch, **settings):
    monkeypatch.setitem(vars(dsge), "estimate", functools.partial(dsge.estimate, chains=2, warmup=50, progress=False))
    namespace = {}
    for number, cell in enumerate(json.loads(notebook.read_text(encoding="utf-8"))["cells"]):
        code = "".join(cell["source"]) if cell["cell_type"] == "code" else ""
        for name, value in {"DRAWS": 60, "REGIONS": "SP", "BENCHMARK": False, **settings}.items():
            code = re.sub(rf"(?m)^{name} = .*", f"{name} = {value!r}", code)
        with warnings.catch_warnings(action="ignore", category=dsge.DSGEWarning):  # so few draws are bound to warn
            exec(compile(code, f"{notebook.name}, cell {number}", "exec"), namespace)
    return namespace.get("fit")


@pytest.mark.slow
@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_on_simulated_data(notebook, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit = run(notebook, monkeypatch)
    assert fit.info["data"]["origin"]["simulated"] if fit else "dsge.estimate" not in notebook.read_text("utf-8")


@pytest.mark.slow
def test_one_setting_switches_to_the_real_series(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(dsge.data, "observables", functools.partial(dsge.data.observables, sources=shared / "data"))
    assert (
        run(FOLDER / "3_history_and_forecasts.ipynb", monkeypatch, REAL_DATA=True).info["data"]["origin"]["source"]
        == "files"
    )
