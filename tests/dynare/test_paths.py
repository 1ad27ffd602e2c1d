"""A file's experiments. paths/dynare.json holds Dynare 5.3's results, by `benchmarks.dynare_paths.run_dynare`."""

import json
from pathlib import Path

import numpy as np
import pytest

import jaxdsge as dsge
from jaxdsge.cli import main
from jaxdsge.loading import load_experiments

FILES = Path(__file__).with_name("paths")
DYNARE = json.loads((FILES / "dynare.json").read_text())
PULSE = "shocks; var e; periods 2; values 4; end;\n"
FLOOR = """var y wish; varexo e;
model; wish = 0.5*y(-1) + e; [name='y', relax='low'] y = wish; [name='y', bind='low'] y = -1; end;
"""
LOW = "occbin_constraints; name 'low'; bind wish < -1; end;\n"


@pytest.mark.parametrize(
    "name", ["corridor", "growth", "lags", "two_regimes", pytest.param("planner", marks=pytest.mark.slow)]
)
@pytest.mark.filterwarnings(r"ignore:histval does not give k\(-1\)")
def test_paths_are_dynares(name):
    ours, _ = load_experiments(FILES / f"{name}.mod", {})
    for own, theirs in zip(ours, DYNARE[name], strict=True):
        assert own.model.variables == list(theirs)
        assert own.endo_simul == pytest.approx(np.array([*theirs.values()]), abs=1e-9)


def test_the_stored_experiments_reach_their_bounds():
    (corridor,), (regimes,) = DYNARE["corridor"], DYNARE["two_regimes"]
    assert (min(corridor["i"]), max(corridor["g"])) == pytest.approx((0, 0.4), abs=1e-9)
    cases = {(rule < 1, wish > 0.01) for rule, wish in zip(regimes["rule"], regimes["wish"], strict=True)}
    assert len(cases) == 4


def test_a_deterministic_shock_and_a_bound_in_the_newer_syntax(write):
    text = """var y; varexo_det d; parameters top; top = 2;
    model; y = 0.5*y(-1) + d _|_ -1 < y < top; end;
    shocks; var d; periods 1 3; values 5 -9; end; periods 4; simul(lmmcp);"""
    assert np.ravel(dsge.load_paths(write(before=text))) == pytest.approx([2, 1, -1, -0.5])
    with pytest.warns(dsge.DSGEWarning, match="ignored without the option lmmcp"):
        assert np.ravel(dsge.load_paths(write(before=text.replace("(lmmcp)", "")))[0][0, 0]) == 5


def test_a_loaded_model_keeps_its_bounds_and_constraints(load):
    with pytest.warns(dsge.DSGEWarning, match="no effect at first order"):
        model = load(before="var y; varexo e; model; [mcp='y > -1'] y = 0.5*y(-1) + e; end;")
    assert np.ravel(dsge.perfect_foresight(model, 2, {"e": [-3]}).levels) == pytest.approx([-1, -0.5])
    model = load(f"stoch_simul(order=1);\n{LOW}", FLOOR)
    found = dsge.piecewise(model, ahead=4).path({"e": [-3, 0]}, variables="y")
    assert np.ravel(found["piecewise"]) == pytest.approx([-1, -0.5])


def test_matlab_searches_for_the_shock_that_hits_a_target(write):
    path = write("""perfect_foresight_setup(periods=3);
    x = fzero(@(size) miss(size, M_, options_, oo_), 0);
    shocks; var e; periods 1; values (x); end; simul;""")
    path.with_name("miss.m").write_text("""function gap = miss(size, M_, options_, oo_)
    oo_.exo_simul(M_.maximum_lag + 1) = size;
    y = perfect_foresight_solver_core(oo_.endo_simul, oo_.exo_simul, oo_.steady_state, 0, [], M_, options_);
    gap = y(3) - 0.05;""")
    assert np.ravel(dsge.load_paths(path)) == pytest.approx([0.2, 0.05, 0.0125])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "runs no experiment"),
        ("perfect_foresight_solver;", "setup must come before"),
        ("simul;", "needs its length"),
        ("simul(periods=2000000000);", "would take"),
        ("simul(periods=3, linear_approximation);", "is not supported"),
        ("simul(period=3);", "Did you mean 'periods'"),
        (f"{PULSE}simul(periods=1);", "in periods 0 to 1 only"),
        ("shocks; var e; periods 1 2; values 1; end; simul(periods=3);", "1 value for 2 periods"),
        ("x = [1 2];\nshocks; var e; periods 1:3; values (x); end; simul(periods=3);", "or one for each period"),
        ("shocks; var e; periods 1; values (missing); end; simul(periods=3);", "Unknown name 'missing'"),
        ("shocks(learnt_in=2); var e; periods 2; values 1; end; simul(periods=3);", "options are not supported"),
        ("initval_file(filename='x.csv'); simul(periods=3);", "`initval_file` is not supported"),
        ("histval; y(1) = 1; end; simul(periods=3);", "period 0 and those before"),
        ("steady_state_model; y = 1; end; steady; simul(periods=3);", "leaves a residual of 0.75"),
        ("M_.det_shocks = 1;\nsimul(periods=3);", "cannot be set from MATLAB"),
    ],
)
def test_mistakes_stop_an_experiment_but_not_the_model(write, text, message):
    with pytest.raises(dsge.DSGEError, match=message):
        dsge.load_paths(write(text))
    assert dsge.load_model(write(text)).variables == ["y"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FLOOR, "Unknown constraint 'low'"),
        (FLOOR.replace("relax=", "bind=") + LOW, "needs one form, not 0, where low is slack"),
        (FLOOR + LOW.replace("wish", "wish(-1)"), "reads only this period"),
        (FLOOR + LOW.replace("end", "name 'high'; bind y > 1; end"), "No equation has the tag bind='high'"),
    ],
)
def test_mistakes_in_regimes(load, text, message):
    with pytest.raises(dsge.ModelError, match=message):
        load(before=text)


def test_the_command_runs_the_files_experiments(write, command):
    path = write(f"{PULSE}simul(periods=3);\nb = @{{B}};\nsimul;")
    first = command("simulate", path, "-D", "B=0.5", "--json")
    assert json.loads(first.out) == {"paths": {"y": pytest.approx([0, 4, 1])}}
    assert "--experiment chooses a later one" in first.err
    table = command("simulate", path, "-D", "B=0.5", "--experiment", 2).out
    assert table.split() == ["period", "y", "1", "0", "2", "4", "3", "2"]


def test_the_command_follows_a_table_of_shocks(write, command, tmp_path):
    (shocks := tmp_path / "shocks.csv").write_text("t;E\n1;-3\n2;0,2\n")

    def path(text, *flags):
        return json.loads(command("simulate", write(before=text), "--shocks", shocks, "--json", *flags).out)["paths"]

    square = "var y; varexo e; model; y = 0.5*y(-1) + y(-1)^2 + e; end;"
    assert path(square)["y"] == pytest.approx([-3, -1.3])
    assert path(square, "--order", 2)["y"] == pytest.approx([-3, 7.7])
    assert path(FLOOR + LOW)["y"] == pytest.approx([-1, -0.3])


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("e,ee\n1,1\n", [], "Unknown shock 'ee'"),
        ("period,e\n1,1\n3,1\n", [], "no value of e in period 2"),
        ("period,e\n4,1\n5,1\n", [], "starts at period 4"),
        (None, ["--set", "a=1"], "without --set"),
        (None, ["--order", "2"], "without --order"),
    ],
)
def test_the_command_refuses(write, tmp_path, capsys, table, flags, message):
    (shocks := tmp_path / "shocks.csv").write_text(table or "")
    with pytest.raises(SystemExit, match="2"):
        main(["simulate", str(write()), *flags, *["--shocks", str(shocks)] * bool(table)])
    assert message in capsys.readouterr().err
