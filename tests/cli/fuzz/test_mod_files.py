"""The .mod reader, with its macros and its mode file."""

import io
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import jaxdsge as dsge
from jaxdsge.dynare import vocabulary
from jaxdsge.dynare.macros import expand
from jaxdsge.lines import split_lines
from jaxdsge.user_files import decode

FILES = Path(__file__).parents[2] / "dynare" / "files"
AR1 = "var y; varexo e; parameters a; a = 0.5; model(linear); y = a*y(-1) + e; end;\n"
SEARCH = """var y k $k$; varexo e u; parameters a b;
x = 2;
if x > 1, disp('large'), end
a = 0.5; b = norminv(0.6)*x;
model; #z = diff(y) + steady_state(k); [static] y = b; [dynamic] y = a*y(-1) + b*(1 - a) + e; k = exp(z - k) + u; end;
initval; y = 1; k = y/2; end;
homotopy_setup; b, 0, 1; end; steady;
shocks; var e = 1; var u; periods 1:2; values 0.1; var y; stderr 0.1; end;
verbatim; plot(x); end;
varobs y; estimated_params; a, 0.5, 0, 1; b, weibull_pdf, 1, 0.5; end;
estimation(datafile=simulated, nobs=10, prior_trunc=0.01, xls_sheet=1);
"""
PLANNER = """var p x; varexo u; parameters b; b = 0.99; model(linear); p = b*p(+1) + 0.1*x + u; end;
planner_objective p^2 + x^2; ramsey_model(planner_discount=b, instruments=(x)); stoch_simul(order=1);
"""
MACROS = """@#define a = [1, 2, 3]
@#define s = "ab" + (string) 1
@#define f(x, y) = x^y - mod(x, 2)/round(y)
@#for (i, j) in a*(4:2:8) when i < j && !(i in a - [1, 3] | [7])
  @#if defined(s) && s[1:2] == "ab" || isempty(a & [1])
    @{f(i, j)} @{[k for k in a^2 when length(k) > 1]}
  @#elseif (bool) sum(a)
    @#echo (tuple) max(i, a[3])
  @#else
    @#include "absent"
  @#endif
@#endfor
"""
WORDS = [f" {word} " for word in sorted(vocabulary.KEYWORDS - vocabulary.SKIPPED | vocabulary.READ_OPTIONS)]
WORDS += ["end;", "steady_state(e)", "expectation(-1)(y)", "(+1)", "(-1000)", "/0", "^", "/*", "...", "sd_e", "corr"]


def expanded(path):
    return expand(split_lines(decode(path.read_bytes()), path.name), path.parent, {})


@pytest.fixture(autouse=True)
def data(tmp_path):
    shutil.copy(FILES / "simulated.m", tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("read", "sample", "count"),
    [
        (dsge.load_model, (FILES / "language.mod").read_text(), 60),
        (dsge.load_estimation, (FILES / "estimation.mod").read_text(), 80),
        (dsge.load_estimation, SEARCH, 100),
        (dsge.load_model, SEARCH, 40),
        (dsge.load_model, PLANNER, 20),
    ],
    ids=["language", "estimation", "search", "search without data", "planner"],
)
def test_damaged_models(fuzz, read, sample, count):
    fuzz(read, "theirs.mod", sample, count, WORDS)


def test_damaged_macros(fuzz):
    fuzz(expanded, "theirs.mod", MACROS, 200, ["@#endif\n", "a", "s", "f", "[]", "(1, 2)", "true", "^", "in", "\\\\"])


def test_damaged_mode_files(fuzz, tmp_path):
    scipy.io.savemat(stored := io.BytesIO(), {"xparam1": [0.6, 0.7], "parameter_names": np.array(["a", "e"], object)})
    priors = "estimated_params; a, beta_pdf, 0.5, 0.2; stderr e, gamma_pdf, 1, 1; end;"
    (model := tmp_path / "theirs.mod").write_text(f"{AR1}{priors} estimation(mode_file=mode, datafile=simulated);")
    fuzz(
        lambda _: dsge.load_estimation(model),
        "mode.mat",
        stored.getvalue()[116:],
        40,
        wrap=b"MATLAB ".ljust(116).__add__,
    )


EXTREMES = {
    "many names": ("@#for i in 1:30000\nvar y@{i};\n@#endfor", "limit of 20,000 names"),
    "leads that add up": (AR1 + "var z; model; #n = y(+200); z = n(+200); end;", "add up to 250"),
    "sums in a loop": ("@#define a = 1:2e5\n@#for i in a\n@{sum(a)}\n@#endfor", "limit of 2,000,000 steps"),
    "steps won back": ("@#define a = [1]^-1e300\n@#define b = 1:3e6", "limit of 2,000,000 steps"),
    "open comments": ("disp " + "/* " * 200_000, "never closed"),
    "continued lines": ("@#define a = \\\\\n" + "\\\\\n" * 300_000, "Expected a name"),
    "many indices": ("disp(1, M_" + "(1)" * 60 + " + 1)", "no model block"),
    "long file name": (AR1 + f"estimation(datafile={'x' * 300});", "does not exist"),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", EXTREMES)
def test_extreme_models(refused, case):
    refused(dsge.load_estimation, "theirs.mod", *EXTREMES[case])
