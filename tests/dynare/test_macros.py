"""The macro language, and its limits."""

import pytest

import jaxdsge as dsge
from jaxdsge.dynare.macros import expand
from jaxdsge.lines import split_lines


@pytest.fixture
def expanded(tmp_path):
    return lambda text, **macros: [line.text for line in expand(split_lines(text, "m.mod"), tmp_path, macros)]


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        ("1 + 2*3^2 - -1", "20"),
        ("1/3", "0.333333333333333"),
        ("1:2+1", "[1, 2, 3]"),
        ("6:-2:2", "[6, 4, 2]"),
        ('"a" + "b}" == "ab}" && !false', "true"),
        ("false && undefined", "false"),
        ("defined(x) || length([1, 2]) > 1", "true"),
        ("[1, 2, 3] - [2] | [3, 4]", "[1, 3, 4]"),
        ("[1, 2]*[3]", "[(1, 3), (2, 3)]"),
        ("[i^2 for i in 1:4 when mod(i, 2) == 0]", "[4, 16]"),
        ("[i in 1:4 when i > 2]", "[3, 4]"),
        ('"abcd"[2:3] + (string) [5, 6][2]', "bc6"),
        ("true == 1 || 1 in [true]", "false"),
        ("0:0.1:0.3", "[0, 0.1, 0.2]"),
        ("[3, 1, 1] & [1, 3]", "[1, 3]"),
        ("[1, 1] | [2, 2, 1]", "[1, 1, 2]"),
        ("round(2.5) + sum(1:3)", "9"),
    ],
)
def test_expressions(expanded, expression, text):
    assert expanded(f"@{{{expression}}}") == [text]


def test_branches_loops_and_includes(expanded, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "one.mod").write_text("y_@{i}")
    text = """@#includepath "parts"
@#for i in 1: \\\\
   N // a comment
  @#if i == 1
first
  @#elseif i < N
    @#include "one.mod"
  @#else
last
  @#endif
@#endfor"""
    assert expanded(text, N=4) == ["first", "y_2", "y_3", "last"]


def test_a_macro_variable_that_would_do_nothing_is_not_ignored(expanded):
    with pytest.raises(dsge.ModelError, match="Unknown macro variable 'sizes'. Did you mean 'size'"):
        expanded("@#define size = 1\n@{size}", sizes=2)
    with pytest.warns(dsge.DSGEWarning, match="overrides the value given for size"):
        assert expanded("@#define size = 1\n@{size}", size=2) == ["1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("@#for i in 1:1e9\n@#endfor", "limit of 2,000,000 steps"),
        ("@#define a = (1:100)^9", "limit of 2,000,000 steps"),
        ('@#define s = "ab"\n@#for i in 1:99\n@#define s = s + s\n@#endfor', "limit of 2,000,000 steps"),
        ("@#for i in 1:9999\n" + "x" * 999 + "\n@#endfor", "limit of 5,000,000 characters"),
        ('@#include "m.mod"', "Does a file include itself"),
        ('@#include "absent.mod"', "Cannot find 'absent.mod'"),
        ("@#define f(x) = f(x)\n@{f(1)}", "calls itself"),
        ("@#if 1", "has no @#endif"),
        ("@#if 1\n@#else\n@#else\n@#endif", "follows an @#else"),
        ("@#ifdef a && b\n@#endif", "Expected one name"),
        ("@#define a =", "Expected a name"),
        ("@#endfor", "no opening directive"),
        ("@#defin x = 1", "Did you mean 'define'"),
        ('@{"a" + 1}', "wrong kind"),
        ("@{[1, 2][3]}", "from 1 to 2"),
        ('@#error "too few"', "stops itself: too few"),
    ],
)
def test_refusals_quote_the_line(expanded, tmp_path, text, message):
    (tmp_path / "m.mod").write_text(text)
    with pytest.raises(dsge.ModelError, match=rf"{message}.*\n  m.mod, line \d"):
        expanded(text)
