"""The language against Octave's results, which running this file records."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from jaxdsge.matlab.errors import MatlabError

CASES = Path(__file__).with_name("expressions.m").read_text().splitlines()[1:]
RECORD = Path(__file__).with_name("octave.json")


@pytest.mark.parametrize("case", range(len(CASES)))
def test_octaves_values(run, case):
    rows, *values = json.loads(RECORD.read_text())[case]
    assert run(CASES[case]) == pytest.approx(np.reshape(values, (rows, -1), order="F"), rel=1e-7), CASES[case]


def test_functions_scripts_and_globals(run):
    outer = """function [a, varargout] = outer(b, varargin)
    global shared
    persistent calls
    if isempty(calls), calls = 0; end
    calls = calls + 1; shared = calls;
    a = inner(b) + nargin; varargout = varargin;
    if nargout < 2, return, end
    a = -a;

    function c = inner(d)
    c = 10*d;
    """
    code = "global shared\nsettings\n[p, q] = outer(k, 7); x = [p, q, outer(1), shared];"
    assert run(code, outer=outer, settings="k = 2;").tolist() == [[-22, 7, 11, 2]]


def test_comments_and_continued_lines(run):
    code = "%{\nx = 9;\n%}\nx = [1, ... first\n 2 % it's a row\n 3, 4]; y = '%'; x(1) = ...\n% note\n 5;"
    assert run(code).tolist() == [[5, 2], [3, 4]]


def test_files_of_data_and_folders_below(run, folder):
    (folder / "below").mkdir()
    scipy.io.savemat(folder / "below" / "values.mat", {"a": 2, "s": {"name": "ab", "v": [3, 4]}})
    (folder / "table.txt").write_text("1 2\n3 4\n")
    code = "addpath below; load values; load table.txt; b = 6; save kept b; clear b; k = load('kept');"
    assert run(f"{code} x = [a, s.v(2), numel(s.name), table(2, 1), k.b];").tolist() == [[2, 4, 2, 3, 6]]
    assert not (folder / "kept.mat").exists()


def test_dynares_demean_goes_by_column_and_skips_missing_values(run):
    np.testing.assert_array_equal(run("x = demean([1 2; 3 NaN; 8 6]);"), [[-3, -2], [-1, np.nan], [4, 2]])
    assert run("x = demean([1 3]);").tolist() == [[-1, 1]]
    assert run("x = demean(1);", demean="function y = demean(x)\ny = 7;").item() == 7


def test_a_line_that_cannot_run_spoils_only_what_it_may_have_set(run):
    assert run("y = absent(2); plot(y); x = 3;").item() == 3
    for code in ("x = 1; x = absent(2);", "x = 1; if rand > 0.5, x = 2; end", "x = 1; try, x = absent(1); end"):
        with pytest.raises(MatlabError, match="script.m, line 1"):
            run(code)


def record():
    show = "printf('[%d%s]\\n', rows(x), sprintf(', %.15g', x)); clear;"
    script = "pkg load statistics\n" + "".join(f"{case}\n{show}\n" for case in CASES)
    printed = subprocess.run(["octave", "--eval", script], capture_output=True, text=True, check=True).stdout
    RECORD.write_text("[\n" + ",\n".join(printed.splitlines()) + "\n]\n")


if __name__ == "__main__":
    record()
