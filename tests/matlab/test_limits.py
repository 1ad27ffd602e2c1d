"""Code stays in its folder, starts nothing, writes nothing, and ends."""

import pytest

from jaxdsge.matlab import interpreter
from jaxdsge.matlab.errors import MatlabError, OverLimit


@pytest.mark.parametrize(
    "code",
    [
        "x = load('../other.txt');",
        "x = load('{outside}/other.txt');",
        "x = csvread('linked.txt');",
        "run('../other.m');",
        "cd ..; other",
        "addpath ..; other",
        "addpath(genpath('{outside}')); other",
        "addpath up; other",
    ],
)
def test_nothing_outside_the_folder_is_read(run, folder, code):
    (folder.parent / "other.txt").write_text("1")
    (folder.parent / "other.m").write_text("x = 1;")
    (folder / "linked.txt").symlink_to(folder.parent / "other.txt")
    (folder / "up").symlink_to(folder.parent)
    with pytest.raises(MatlabError, match="(?s)model's folder.*script.m, line 1"):
        run(code.format(outside=folder.parent))


def test_nothing_is_started_or_written(run, folder, monkeypatch):
    monkeypatch.chdir(folder)
    code = "x = 1; system('echo > a');\n!echo > b\nsave c; mkdir d; f = fopen('e', 'w'); delete kept.m"
    assert run(code, kept="").item() == 1
    assert [path.name for path in folder.iterdir()] == ["kept.m"]
    with pytest.raises(MatlabError, match="No program is started"):
        run("x = system('echo');")


@pytest.mark.parametrize(
    ("code", "limit"),
    [
        ("while 1, try, y = 1; end, end", "steps"),
        ("for k = 1:1000, c{k} = ones(1000); end", "steps"),
        ("x = zeros(1e5);", "elements"),
        ("x(1e10) = 1;", "elements"),
        ("x = 1:1e12;", "elements"),
        ("x = ones(1e4, 1) + ones(1, 1e4);", "elements"),
        ("x = 'ab'; while 1, x = [x x]; end", "elements|steps"),
        ("x = inv(eye(1500));", "500 by 500"),
        ("f = @(g) g(g); f(f)", "deep"),
        ("s = 'eval(s)'; eval(s)", "deep"),
    ],
)
def test_limits(run, monkeypatch, code, limit):
    monkeypatch.setattr(interpreter, "MAX_STEPS", 20_000)
    with pytest.raises(OverLimit, match=f"(?s)({limit}).*script.m, line 1"):
        run(code)
