"""MATLAB among a file's own statements."""

import numpy as np
import pandas as pd
import pytest
import scipy.io

import jaxdsge as dsge
from jaxdsge.dynare.modfile import read_model
from jaxdsge.lines import split_lines


@pytest.mark.parametrize(
    "text",
    [
        "M_.params(2) = 0.1;",
        "M_.params(strcmp(M_.param_names, 'b')) = get_param_by_name('a')/5;",
        "if a > 0, set_param_value('b', 0.1); end",
        "x = 0.3;\nif a > 0\nb = 0.1;\nelse\nb = x;\nend",
        "b = 0;\nfor k = 1:4\nb = b + k/100;\nend",
        "x = [1 2\n 3 0.1];\nb = x(2, 2);",
        "s.low = -0.2; v = [0.1 0.3];\nb = s.low + max(v) + ln(2*a);",
        "x = fzero(@(v) v^2 - a/50, 1);\nb = x;",
        "tune(0.1);",
        "b = fifth(a);",
        "load values\nfor k = 2\nn = deblank(M_.param_names(k, :));\neval(['M_.params(k) = ' n ';']);\nend",
        "for k = [0.1 0.2]\nset_param_value('b', k);\nstoch_simul(order=1);\nend",
        "if a > 1\nstoch_simul;\nend\nb = 0.1;\nstoch_simul;\nb = 0.2;",
        "x = 0.1;\nverbatim;\n%{\nx = 2;\n%}\nend;\nb = x;",
        "x = 0.1; y_ = rand(3); figure; plot(oo_.irfs.y_e);\ndisp(1 +* 2)\nb = x;",
        "var z; model; 5*z = a; end; initval; z = 1; end; steady; a = 1; b = z;",
        "var z; model; z = a/5; end; steady;\nx = oo_.steady_state(2);\nb = x;",
    ],
)
def test_ways_to_set_a_parameter(load, tmp_path, text):
    (tmp_path / "tune.m").write_text("function tune(x)\nglobal M_\nM_.params(2) = x;\n")
    (tmp_path / "fifth.m").write_text("function y = fifth(x)\ny = x/5;\nend\n")
    scipy.io.savemat(tmp_path / "values.mat", {"b": 0.1})
    assert load(text).parameters["b"] == pytest.approx(0.1)


def test_the_shocks_covariance_matrix(load):
    model = load("varexo u;\nM_.Sigma_e = [4 3; 3 9];")
    assert [model.parameters[name] for name in ("sd_e", "sd_u", "corr_e_u")] == pytest.approx([2, 3, 0.5])


def test_an_option_set_in_matlab_is_the_estimations(write):
    data = pd.DataFrame({"y": [0.3, -0.2, 0.5]})
    model, data = dsge.load_estimation(write("varobs y;\noptions_.presample = 2;\nestimation;"), data)
    assert float(dsge.log_likelihood(model, data)) == pytest.approx(-(np.log(2 * np.pi) + 0.55**2) / 2)


def test_an_option_set_after_the_first_computation_is_a_warning(load):
    with pytest.warns(dsge.DSGEWarning, match="A field of options_ changes before the estimation"):
        load("stoch_simul;\noptions_.presample = 2;\nestimated_params; b, beta_pdf, 0.5, 0.1; end; estimation;")


def test_a_value_that_came_through_matlab_is_known_to_be_frozen(load):
    with pytest.warns(dsge.DSGEWarning, match="computes b once, from a"):
        load("v = [a 1];\nset_param_value('b', v(1)/2);\nestimated_params; a, beta_pdf, 0.5, 0.1; end;")


def test_what_is_passed_over_is_listed(load, caplog):
    load("x = 1;\nz = absent(x);")
    assert "MATLAB (line 6)" in caplog.text


def test_a_folder_that_is_not_searched_is_a_warning(load):
    with pytest.warns(dsge.DSGEWarning, match="Folders outside the model's are not searched"):
        load("addpath ../common\ntune(0.1);")


def test_an_early_runs_text_opens_without_the_files_that_it_names():
    text = (
        "var y; varexo e; parameters a;\nload values\nif flag, error('no'), end\nx = 0.5;\na = x;\nmodel; y = a*e; end;"
    )
    assert read_model(split_lines(text, "theirs.mod"), None, False).model.parameters["a"] == 0.5
