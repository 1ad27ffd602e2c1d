"""puremacro's likelihood, and its time with and without a gradient. Run by benchmarks.peers, in its own environment.

It has no public function for the likelihood, so this builds the one that its `estimate` hands to NUTS.
"""

import json
import sys
import time
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
from puremacro.dsge import load_mod
from puremacro.dsge.build import _make_observation_eq
from puremacro.dsge.estimate import _make_neg_log_posterior
from puremacro.dsge.nuts import _numerical_gradient
from puremacro.dsge.priors import log_prior

job = json.loads(Path(sys.argv[1]).read_text())
model = load_mod(Path(job["mod"]))
specs, priors, series = model._estimated_params.specs, model._estimated_params.priors(), list(model._varobs)
start = {spec.name: job["parameters"][spec.name.replace("SE_", "sd_")] for spec in specs}
point, data = np.array(list(start.values())), pd.read_csv(job["data"])[series].to_numpy()
potential = _make_neg_log_posterior(data, _make_observation_eq(model, specs, series), priors, list(start), None)
result = {"version": metadata.version("puremacro"), "log_likelihood": -potential(point) - log_prior(start, priors)}

started = time.perf_counter()
for i in range(1, 21):  # at new points, since it keeps the last solution
    potential(point * (1 + 1e-6 * i))
result["value_ms"] = 1e3 * (time.perf_counter() - started) / 20

# Its NUTS takes central differences whenever a shock's standard deviation is estimated.
started = time.perf_counter()
_numerical_gradient(potential, point, fx=potential(point))
print(json.dumps(result | {"mode": "central differences", "ms": 1e3 * (time.perf_counter() - started)}))
