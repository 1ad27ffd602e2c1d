"""What a file's MATLAB lines see of the commands' results, and Dynare's functions that they may call."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxdsge.driver import settings
from jaxdsge.driver.results import Result
from jaxdsge.dynare.estimation import in_dynares_order
from jaxdsge.dynare.experiment import Experiment
from jaxdsge.dynare.expressions import PARAMETER
from jaxdsge.dynare.simulations import PathSession
from jaxdsge.dynare.state import FileState
from jaxdsge.lines import Line
from jaxdsge.matlab.errors import Unsupported
from jaxdsge.matlab.folder import Folder
from jaxdsge.matlab.library.registry import as_function
from jaxdsge.matlab.values import Function, Struct, Unknown, concrete, flat, known, size_of, text, texts, tidy, whole

AS_COMMAND = "Write `stoch_simul(noprint);` in place of the MATLAB call: Dynare's own commands run inside loops too."
MOMENTS = "mean", "var", "autocorr", "contemporaneous_correlation", "variance_decomposition", "skewness", "kurtosis"
SOLVED = frozenset(["dr", "irfs", *MOMENTS])  # the fields of `oo_` that stoch_simul writes


class Workspace(PathSession):
    def __init__(self, state: FileState, name: str, files: Folder, report: Callable[[Experiment], None]) -> None:
        super().__init__(state, name, files, report)
        self.random = np.random.default_rng(0)
        self.last: dict[str, Result] = {}  # by "solution", and by "path" for what `rplot` draws
        self.written: dict[str, pd.DataFrame] = {}  # by `datatomfile`
        self._series: dict[str, Any] = {}  # the paths and responses that MATLAB may read by name

        self.publish("options_", **settings.DEFAULTS)
        bodies: dict[str, Any] = {
            "set_dynare_seed": self._seed,
            "datatomfile": self._write_data,
            "set_all_parameters": self._set_all,
            **{f"send_{what}_to_workspace": self._send for what in ("endogenous_variables", "irfs")},
        }
        self.machine.extra |= {name: as_function(name, body) for name, body in bodies.items()}
        self.machine.extra["stoch_simul"] = Function("stoch_simul", self._decline)
        self.machine.writers |= {"dynare_estimation", "osr", "perfect_foresight_setup", "perfect_foresight_solver"}

    def option(self, name: str) -> Any:
        """A field of `options_`, or None."""
        return known(self._kept["options_"].get(name))

    def result(self, name: str) -> Any:
        """A field of `oo_`, or None."""
        return self._kept["oo_"].get(name)

    def forget(self, *names: str) -> None:
        """So that no MATLAB line takes an earlier command's results for this one's."""
        self._kept["oo_"] = {name: value for name, value in self._kept["oo_"].items() if name not in names}

    def export(self, series: Mapping[Any, np.ndarray]) -> None:
        """Dynare 5 puts them among MATLAB's variables, and later versions only when asked. The file's own stay."""
        for name, values in series.items():
            is_free = (held := self.machine.peek(name)) is None or held is self._series.get(name)
            self._series[name] = tidy(values)
            if is_free:
                self.machine.write(name, self._series[name])

    def _withdraw(self, names: Sequence[str], why: str, line: Line) -> None:
        """Those of `export`, where something that is not run would have replaced them."""
        for name in self._series.keys() & {*names}:
            is_free = self.machine.frames[0].variables.get(name) is self._series[name]
            self._series[name] = Unknown(Unsupported(why).at(line))
            if is_free:
                self.machine.frames[0].variables[name] = self._series[name]

    def _decline(self, _: Any, arguments: Sequence[Any], __: int) -> list[Any]:
        """MATLAB's own call of stoch_simul. If it is passed over, the last command's results must not pass for its."""
        why, line = f"stoch_simul is not run as a function. {AS_COMMAND}", self.machine.line
        if not arguments:
            raise line.error("`stoch_simul` must start a line of its own, outside verbatim blocks and scripts.")
        self._take_back(line)
        self.publish("oo_", **dict.fromkeys(self._kept["oo_"].keys() & SOLVED, Unknown(Unsupported(why).at(line))))
        self._withdraw([*self._series], why, line)
        raise Unsupported(why)

    def structure(self, key: str) -> Any:
        return Struct({}, key) if key == "estim_params_" else super().structure(key)

    def _send(self) -> None:
        self.machine.frames[0].variables.update(self._series)

    def _seed(self, *arguments: Any) -> None:
        last = concrete(known(arguments[-1]))
        self.random = np.random.default_rng(whole(last) if last.dtype.kind == "f" else 0)

    def _write_data(self, name: Any, variables: Any = None, names: Any = None) -> None:
        tables = self.last["path"].tables
        paths = tables["simulation"] if "simulation" in tables else tables["paths"]
        paths = paths[texts(variables)] if variables is not None and size_of(variables) else paths
        paths = paths if names is None else paths.set_axis(texts(names), axis=1)
        self.written[text(name).removesuffix(".m")] = paths.reset_index(drop=True)

    def _set_all(self, values: Any, _: Any, model: Any) -> Struct:
        """set_all_parameters, where no correlation or measurement error is estimated."""
        parameters, variances = (np.array(concrete(known(model).get(name))) for name in ("params", "Sigma_e"))
        names, shocks = self.state.names(PARAMETER), texts(known(model).get("exo_names"))
        if np.count_nonzero(variances - np.diag(np.diag(variances))):
            raise ValueError
        for (name,), value in zip(in_dynares_order(self.state), flat(concrete(known(values))), strict=True):
            if name in names:
                parameters[names.index(name)] = value
            else:
                variances[shocks.index(name), shocks.index(name)] = value**2
        return known(model).set(params=parameters, Sigma_e=variances)
