"""Second and third order: a .mod file's solution beside Dynare's, or an estimation.

    python -m benchmarks.higher_orders FILE.mod
    python -m benchmarks.higher_orders --estimate

The first times one solution from the parameters, on one core, once compiled. Dynare's is its `resol`, under Octave.
The second estimates an RBC model at second order on 200 simulated periods, by each filter.
"""

import json
import re
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxdsge as dsge
from benchmarks import common
from benchmarks.dynare_collection import COMPUTATION, expanded_copy, octave
from jaxdsge.runtime.compiling import compiler_options
from tests.nonlinear_models import rbc

REPEATS = 7
PRIORS = {
    "alpha": dsge.Beta(0.33, 0.05),
    "gamma": dsge.Gamma(2, 0.5),
    "rho": dsge.Beta(0.8, 0.1),
    "rho_v": dsge.Beta(0.5, 0.2),
    "sd_eZ": dsge.Gamma(0.03, 0.015),
    "sd_eV": dsge.Gamma(0.03, 0.015),
}
TIMING = """
stoch_simul(order={order}, pruning, irf=0, nomoments, noprint);
verbatim;
  for i_ = 1:{repeats}, t_ = cputime; dr_ = resol(0, M_, options_, oo_); took_(i_) = cputime - t_; end
  risk_ = dr_.ghs2(dr_.inv_order_var);
  list_ = sprintf('%.15g,', risk_(1:M_.orig_endo_nbr));
  fprintf('RESULT {{"ms": %g, "risk": [%s]}}\\n', 1e3 * min(took_), list_(1:end-1));
end;
"""


def ours(mod: str, order: int) -> dict[str, Any]:
    model, start = dsge.load_model(mod), time.process_time()
    program = jax.jit(lambda model: dsge.solve(model, order=order, solver="doubling").derivatives)
    solve, seconds = program.lower(model).compile(compiler_options("cpu")), []
    compiling = time.process_time() - start
    for _ in range(REPEATS):
        start = time.process_time()
        found = jax.block_until_ready(solve(model))
        seconds.append(time.process_time() - start)
    size = {"variables": len(model.variables), "states_and_shocks": found["z"].shape[1]}
    memory = {"peak_GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20}
    return size | memory | {"compile_s": compiling, "ms": 1e3 * min(seconds), "risk": found["risk"].tolist()}


def theirs(mod: Path, order: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        text = expanded_copy(mod, folder := Path(name))
        first = next(match.start() for match in COMPUTATION.finditer(text) if match[1])
        (folder / mod.name).write_text(text[:first] + TIMING.format(order=order, repeats=REPEATS))
        output = octave(f"dynare {mod.name} nolog nograph nostrict", folder, 900)
    if not (found := re.search("RESULT (.*)", output)):
        sys.exit(f"Dynare gives no solution:\n{output[-1000:]}")
    return json.loads(found[1])


def estimations() -> None:
    for name, errors in {"inversion": {}, "joint": {"y": 0.01, "i": 0.01}}.items():
        model = rbc(measurement_errors=errors)
        data = dsge.solve(model, order=2).simulate(200, variables="y i").to_pandas().T
        cpu, wall = time.process_time(), time.perf_counter()
        fit = dsge.estimate(model, data, PRIORS, order=2, filter=name, progress=False)
        seconds, summary = (time.perf_counter() - wall, time.process_time() - cpu), fit.summary()
        print(
            f"{name}: {seconds[0]:.0f} s, {seconds[1]:.0f} s of CPU; R-hat {summary.r_hat.max():.3f}, "
            f"ESS {summary.ess_bulk.min():.0f}, {fit.info['divergences']} divergences, {len(fit.warnings)} warnings"
        )


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("file", type=Path, nargs="?")
    parser.add_argument("--estimate", action="store_true")
    parser.add_argument("--order", type=int, help="time only jaxdsge, at this order, and print JSON")
    options = parser.parse_args()
    warnings.simplefilter("ignore", dsge.DSGEWarning)
    if options.estimate:
        return estimations()
    if not options.file:
        parser.error("Name a .mod file, or pass --estimate.")
    if options.order:
        return print(json.dumps(ours(options.file, options.order)))
    for order in (2, 3):
        command = [sys.executable, "-m", "benchmarks.higher_orders", options.file, "--order", order]
        own, other = common.last_json(common.on_one_core(command, cwd=common.ROOT)), theirs(options.file, order)
        risk = np.array(other["risk"])
        error = np.max(np.abs(own.pop("risk") - risk) / np.fmax(1, np.abs(risk)))
        figures = own | {"dynare_ms": other["ms"], "times_faster": other["ms"] / own["ms"], "risk_error": error}
        print(f"order {order}: " + ", ".join(f"{name} {value:.3g}" for name, value in figures.items()), flush=True)
    return None


if __name__ == "__main__":
    main()
