"""gEconpy's likelihood, gradient time and NUTS rate. Run by benchmarks.peers, in gEconpy's own environment."""

import json
import sys
import time
from pathlib import Path

import arviz
import gEconpy
import numpy as np
import nutpie
import pandas as pd
import pymc as pm

job = json.loads(Path(sys.argv[1]).read_text())
backend = job["backend"]
data = pd.read_csv(job["data"], index_col=0)
data.index = pd.PeriodIndex(data.index, freq="Q").to_timestamp()
data.index.freq = "QS-OCT"

space = gEconpy.statespace_from_gcn(
    Path(__file__).with_name("regional_nk.gcn"),
    log_linearize=False,
    cov_jitter=0.0,
    verbose=False,
    mode=backend.upper(),
)
solver = "scan_cycle_reduction" if backend == "jax" else "cycle_reduction"
space.configure(list(data), constant_params="auto", solver=solver, mode=backend.upper(), verbose=False, tol=1e-8)
with pm.Model(coords=space.coords) as model:
    space.to_pymc()
    space.build_statespace_graph(data, add_norm_check=False)

values = {name.replace("sd_v", "sigma_e").replace("sd_e", "sigma_e"): v for name, v in job["parameters"].items()}
start = {rv.name: np.float64(values[rv.name]) for rv in model.free_RVs}
point = {
    model.rvs_to_values[rv].name: model.rvs_to_transforms[rv].forward(start[rv.name], *rv.owner.inputs).eval()
    for rv in model.free_RVs
}
# The prior is taken off the total, so that the filter is compiled once for this check.
value = model.compile_fn(model.logp(), mode=backend.upper())(point)
value -= model.compile_fn(model.logp(model.free_RVs), mode=backend.upper())(point)

started = time.perf_counter()
compiled = nutpie.compile_pymc_model(model, backend=backend, initial_points=start, var_names=list(start))
compiling = time.perf_counter() - started

warmed = []


def note_end_of_warm_up(chains):
    if not warmed and chains[0].finished_draws >= job["warmup"]:
        warmed.append(time.perf_counter())


trace = nutpie.sample(
    compiled,
    chains=1,
    cores=1,
    tune=job["warmup"],
    draws=job["draws"],
    seed=0,
    adaptation="low_rank",
    progress_bar=False,
    progress_rate=50,
    progress_callback=note_end_of_warm_up,
)
sampling = time.perf_counter() - warmed[0]
ess = min(float(v) for v in arviz.ess(trace, var_names=list(start)).data_vars.values())
result = {"mode": f"{backend}, nutpie with low-rank adaptation", "version": gEconpy.__version__}
result |= {"log_likelihood": float(value), "compile_seconds": compiling, "ess_per_second": ess / sampling}
print(json.dumps(result | {"ms": 1e3 * sampling / int(trace.sample_stats["n_steps"].sum())}))
