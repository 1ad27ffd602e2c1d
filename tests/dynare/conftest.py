import json
from pathlib import Path

import pytest

import jaxdsge as dsge
from jaxdsge.cli import main

AR1 = """var y; varexo e; parameters a b;
a = 0.5; b = a/2;
model(linear); y = b*y(-1) + e; end;
shocks; var e; stderr 1; end;
"""


@pytest.fixture(scope="session")
def files():
    return Path(__file__).parent / "files"


@pytest.fixture(scope="session")
def dynare(files):
    """Dynare's results for the .mod files there."""
    return json.loads((files / "dynare.json").read_text())


@pytest.fixture
def write(tmp_path):
    """A .mod file of four lines that state an autoregression, and then `text`."""

    def write(text="", before=AR1):
        (tmp_path / "theirs.mod").write_text(before + text, encoding="utf-8")
        return tmp_path / "theirs.mod"

    return write


@pytest.fixture
def command(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(list(map(str, arguments)))
        printed = capsys.readouterr()
        assert stopped.value.code == 0, printed.err
        return printed

    return run


@pytest.fixture
def load(write):
    return lambda text="", before=AR1, **macros: dsge.load_model(write(text, before), **macros)
