"""What Dynare holds after each command of a .mod file. Needs Dynare under Octave."""

import contextlib
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from benchmarks.dynare_collection import expanded_copy, octave
from benchmarks.dynare_paths import ACCURACY, GRAPHS, HELPERS

COMPARED = [
    "steady",
    "check",
    "stoch_simul",
    "ramsey_policy",
    "discretionary_policy",
    "evaluate_planner_objective",
    "estimation",
    "calib_smoother",
    "shock_decomposition",
    "perfect_foresight_solver",
    "simul",
    "occbin_solver",
]
COMMAND = re.compile(
    rf"/\*.*?\*/|(?://|%)[^\n]*|\bverbatim\s*;.*?\bend\s*;|^[ \t]*({'|'.join(COMPARED)})\b(?!\s*(?:=|\(\s*M_))[^;]*;",
    re.DOTALL | re.MULTILINE,
)
PATH_PERIODS = 12
_DRAWS = """orient gca gcf bar area line fill text box ylabel xticks yticks sgtitle suptitle saveas drawnow surf mesh
    contour colormap view zlabel annotation generate_trace_plots collect_latex_files graph_decomp mode_check
    plot_priors send_irfs_to_workspace send_exogenous_variables_to_workspace"""
_OCTAVE = HELPERS | {
    "dump_": f"""function dump_(word, M_, options_, oo_, names)
  persistent count; count = [count 1];
  d = struct('word', word, 'names', {{M_.endo_names}}, 'own', M_.orig_endo_nbr, 'shocks', {{M_.exo_names}});
  d.listed = names; d.order = options_.order; d.pruning = options_.pruning; d.periods = options_.periods;
  d.sd = sqrt(diag(M_.Sigma_e));
  for field = {{'steady_state', 'mean', 'var', 'variance_decomposition', 'conditional_variance_decomposition', ...
      'irfs', 'autocorr', 'skewness', 'kurtosis', 'planner_objective_value', 'SmoothedVariables', 'SmoothedShocks', ...
      'shock_decomposition', 'posterior_mode', 'mle_mode', 'posterior_std_at_mode', 'mle_std_at_mode', 'posterior'}}
    if isfield(oo_, field{{1}}), d.(field{{1}}) = oo_.(field{{1}}); end
  end
  if strcmp(word, 'check'), d.roots = abs(oo_.dr.eigval); end
  if strcmp(word, 'occbin_solver'), d.paths = oo_.occbin.simul.piecewise'; end
  if any(strcmp(word, {{'simul', 'perfect_foresight_solver'}}))
    d.paths = oo_.endo_simul(:, 1 + M_.maximum_lag:end - M_.maximum_lead) / oo_.deterministic_simulation.status;
  end
  if strcmp(word, 'stoch_simul') && any(options_.order == [2 3]) && ~M_.hessian_eq_zero
    options_.pruning = true; dr = oo_.dr;
    if ~isfield(dr, 'ghxx') || (options_.order == 3 && ~d.pruning), [dr, ~, M_] = resol(0, M_, options_, oo_); end
    d.pruned = simult_(M_, options_, dr.ys, dr, sin((1:{PATH_PERIODS})' * (1:M_.exo_nbr)) .* d.sd', options_.order);
  end
  save('-v6', sprintf('dump_%03d.mat', numel(count)), '-struct', 'd');
end""",
    # Its simulations get the random numbers that jaxdsge draws.
    "randn": """function varargout = randn(varargin)
  persistent file; callers = dbstack;
  if numel(callers) < 2 || ~strcmp(callers(2).name, 'simult')
    [varargout{1:nargout}] = builtin('randn', varargin{:}); return;
  end
  if isempty(file), file = fopen('normals.bin'); end
  varargout = {fread(file, [varargin{:}], 'double')};
end""",
    "ksdensity": "function [f, x] = ksdensity(varargin), f = 0; x = 0; end",
    **{name: f"function h = {name}(varargin), h = []; end" for name in _DRAWS.split()},
}


def without_chains(text: str) -> str:
    """With no Metropolis-Hastings chains, whose draws cannot be compared, and so no output over them."""
    text = re.sub(r"mh_replic\s*=\s*\d+", "mh_replic=0", re.sub(r"mode_compute\s*=\s*6", "mode_compute=4", text))
    return re.sub(r"(?m)^(\s*estimation\s*\()(?![^;]*mh_replic)", r"\1mh_replic=0,", text)


def _with_dumps(text: str, accuracy: str) -> str:
    text = GRAPHS.sub("", without_chains(text))
    last = max((found.start() for found in COMMAND.finditer(text) if found[1]), default=-1)

    def dumping(found: re.Match[str]) -> str:
        if not found[1]:
            return found[0]
        dump = f"if ~exist('var_list_'), var_list_ = {{}}; end\ndump_('{found[1]}', M_, options_, oo_, var_list_);\n"
        quiet = "options_.nograph = true; options_.no_graph.shock_decomposition = true;\n"
        if re.search(r"order\s*=\s*3", found[0]) and not re.search(r"periods\s*=\s*[1-9]", found[0]):
            # Its theoretical moments of third order take too long for any but the smallest models.
            quiet += "options_.pruning = true; options_.nomoments = M_.nspred > 6;\n"
        return f"\n{accuracy}{quiet}{found[0]}\n{dump}" + "fclose(fopen('end.txt', 'w')); exit(0);\n" * (
            found.start() == last
        )

    return COMMAND.sub(dumping, text)


def run_dynare(mod: Path, seconds: float = 900, accuracy: str = ACCURACY) -> dict[str, Any]:
    """The `dumps` in turn, and the `error` that stopped Dynare before the last one, if any."""
    with tempfile.TemporaryDirectory() as name:
        folder, output = Path(name), "error: out of time"
        (folder / mod.name).write_text(_with_dumps(expanded_copy(mod, folder), accuracy))
        for own in folder.glob("*.m"):
            own.write_bytes(own.read_bytes().replace(b"perfect_foresight_solver_core(oo_.", b"core_(oo_."))
        for helper, code in _OCTAVE.items():
            (folder / f"{helper}.m").write_text(code)
        np.random.default_rng(0).standard_normal(10**6).tofile(folder / "normals.bin")
        with contextlib.suppress(subprocess.TimeoutExpired):
            output = octave(f"pkg load io; dynare {mod.name} nolog nograph nostrict", folder, seconds)
        dumps = [scipy.io.loadmat(file, simplify_cells=True) for file in sorted(folder.glob("dump_*.mat"))]
        error = next(iter(re.findall(r"(?im)^error: *(.*)", output)), "no result")
        if accuracy and not (folder / "end.txt").exists() and "steady state" in error:
            return run_dynare(mod, seconds, "")
        return {"dumps": dumps, "error": "" if (folder / "end.txt").exists() else error}
