"""The numbers of a `Model`, from a file's: its parameters, its shocks, and the priors and starts of those estimated."""

import math
from collections.abc import Iterable
from typing import Any

from jaxdsge.dynare.estimation import Options
from jaxdsge.dynare.expressions import PARAMETER, SHOCK, VARIABLE
from jaxdsge.dynare.priors import prior_of
from jaxdsge.dynare.state import FileState, Value
from jaxdsge.errors import ModelError, listing
from jaxdsge.priors.flat import FLAT_RANGE

Key = tuple[str, ...]  # a parameter, the shock or variable of a standard deviation, or a pair of shocks


class Calibration:
    """By key: `values`, with NaN where there is none, the parameters that each is frozen from, and `priors`."""

    def __init__(self, state: FileState) -> None:
        self.state = state
        given: dict[Key, Value] = {(n,): state.values.get(n, Value(math.nan)) for n in state.names(PARAMETER)}
        given |= {(name,): state.deviations.get(name, Value(0.0)) for name in state.names(SHOCK)}
        given |= {(name,): value for name, value in state.deviations.items() if state.kinds[name] == VARIABLE}
        for pair, (value, correlation, _) in state.covariances.items():
            scale = math.prod(state.deviations.get(name, Value(0)).number for name in pair)
            if value.number or correlation:
                given[pair] = value._replace(number=value.number / scale if scale else correlation or 0.0)
        self.values = {key: value.number for key, value in given.items()}
        self.sources = {key: value.sources for key, value in given.items()}
        self.priors: dict[Key, Any] = {}

    def kind(self, key: Key) -> str:
        return "correlation" if len(key) == 2 else self.state.kinds[key[0]]

    def name(self, key: Key) -> str:
        """In the model. `sd_e` there is the deviation of the shock e, so a parameter of that name becomes `sd_e_`."""
        if self.kind(key) != PARAMETER:
            return "_".join(["corr" if len(key) == 2 else "sd", *key])
        if not key[0].startswith(("sd_", "corr_")):
            return key[0]
        others = [(key[0].removeprefix("sd_"),), *self.state.covariances, *self.state.estimated]
        given = [other for other in others if other in self.values or other in self.state.estimated]
        return key[0] + "_" * any(self.kind(other) != PARAMETER and self.name(other) == key[0] for other in given)

    def estimate(self, options: Options, from_start: bool) -> None:
        """Add the priors. A value moves to Dynare's starting point if `from_start`, or if it has none."""
        state, mode = self.state, options.mode() if from_start else {}
        values, priors = {}, {}
        for key, row in state.estimated.items():
            self._check(key)
            limits = {PARAMETER: (-math.inf, math.inf), "correlation": (-1, 1)}.get(self.kind(key), (0, math.inf))
            calibrated = self.values.get(key, 0.0)
            preferred = [mode.get(key, math.nan), row.start, calibrated if state.start_at_calibration else math.nan]
            start = next((value for value in preferred if not math.isnan(value)), math.nan)
            try:
                priors[key] = prior_of(row, limits, calibrated if math.isnan(start) else start, options.tail())
            except ModelError:
                if not state.is_stored:
                    raise
                values[key] = 0.0 if math.isnan(calibrated) else calibrated
                continue  # a run's record has its priors and values, and early runs read some priors otherwise
            if math.isnan(start):
                start = priors[key].mean if row.shape else calibrated
            unset = math.isnan(calibrated) or (self.kind(key) == VARIABLE and key not in self.values)
            values[key] = start if from_start or unset else calibrated
        self.values |= values
        self.priors = priors
        if flat := [key for key, row in state.estimated.items() if not row.shape]:
            state.caution(
                f"No prior is given for {listing(map(self.name, flat))}. Such a parameter gets a flat one between its "
                f"bounds, or else out to {FLAT_RANGE} times its start, or {FLAT_RANGE}. `jaxdsge mode` then maximises "
                "the likelihood.",
                state.estimated[flat[0]].line,
            )

    def _check(self, key: Key) -> None:
        state = self.state
        line = state.estimated[key].line
        if self.kind(key) == PARAMETER and key[0] in (state.closed_form or ()):
            raise line.error(f"'{key[0]}' is estimated, but steady_state_model sets it. Estimate its target instead.")

    def held_covariances(self) -> dict[Key, float]:
        """Those given as such beside an estimated deviation. As in Dynare they stay, and the correlation moves."""
        held: dict[Key, float] = {}
        for pair, (value, correlation, line) in self.state.covariances.items():
            if pair in self.priors or not value.number:
                continue
            if correlation is None and any((name,) in self.priors for name in pair):
                held[pair] = value.number
                scale = math.prod(self.values.get((name,), 0.0) for name in pair)
            else:
                scale = math.prod(self.state.deviations.get(n, Value(0)).number for n in pair)
            if abs(value.number) > scale * (1 + 1e-12):
                raise line.error("This covariance exceeds the product of the two standard deviations.")
        return held

    def frozen(self, used: Iterable[str]) -> dict[str, list[str]]:
        """By parameter, the values in use that were computed from it once, and do not follow it."""
        live = set(used) - set(self.state.closed_form or ())
        followers: dict[str, list[str]] = {}
        for key, sources in self.sources.items():
            if key not in self.priors and (self.kind(key) != PARAMETER or key[0] in live):
                for source in sorted(sources - {key[0]}):
                    followers.setdefault(self.name((source,)), []).append(self.name(key))
        return followers
