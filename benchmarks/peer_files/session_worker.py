"""Jobs in an open Python session, for benchmarks.edit_loop. Only released names are used, so any release runs them."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import jaxdsge as dsge


def timed(job: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    started = time.perf_counter()
    values = np.ravel(job(*arguments)).tolist()
    return {"seconds": time.perf_counter() - started, "values": values}


def responses(*files: str) -> list[dict[str, Any]]:
    """The first file opens the session, and each of the others is an edit of it."""
    return [timed(lambda file: dsge.solve(dsge.load_model(file)).irf(), file) for file in files][1:]


def modes(*files: str) -> list[dict[str, Any]]:
    return [timed(lambda file: dsge.find_mode(*dsge.load_estimation(file)).log_posterior, file) for file in files][1:]


def first_forecast(folder: str) -> list[dict[str, Any]]:
    """The clock starts once the libraries are imported. The values are the mean forecast, which is not random."""
    load = dsge.load_run
    row = timed(lambda: load(folder).forecast().size)
    return [row | {"values": np.ravel(load(folder).thin(50).forecast(sample=False).mean(["chain", "draw"])).tolist()}]


def conditional_forecasts(*lengths: str) -> list[dict[str, Any]]:
    """With the policy rate held throughout. The first length opens the session."""
    solution = dsge.solve(dsge.load_model("regional_nk"))
    data = solution.simulate(80, variables=solution.model.observables).to_pandas().T

    def forecast(periods: int) -> Any:
        return solution.forecast(data, periods=periods, given={"rate_obs": [0.1] * periods})

    return [timed(forecast, int(length)) for length in lengths][1:]


if __name__ == "__main__":
    print(json.dumps({"package": str(Path(dsge.__file__).parent), "rows": globals()[sys.argv[1]](*sys.argv[2:])}))
