import pytest

from jaxdsge.data.tables.m_files import interpreter
from jaxdsge.lines import split_lines
from jaxdsge.matlab.folder import Folder
from jaxdsge.matlab.syntax import parse
from jaxdsge.matlab.values import known


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "model").mkdir()
    return tmp_path / "model"


@pytest.fixture
def run(folder):
    """The x that `code` leaves, in a folder that holds these .m files."""

    def run(code, **files):
        for name, text in files.items():
            (folder / f"{name}.m").write_text(text)
        machine = interpreter(Folder(folder))
        machine.run_script(parse(split_lines(code, "script.m")))
        return known(machine.peek("x"))

    return run
