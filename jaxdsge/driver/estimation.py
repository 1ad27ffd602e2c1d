"""`estimation`, `calib_smoother` and `shock_decomposition`."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxdsge.analysis.analyses import Analyses
from jaxdsge.analysis.history import STEADY
from jaxdsge.analysis.solution import Solution, solve
from jaxdsge.analysis.vintages import own_vintage
from jaxdsge.driver.results import Result, by_period, table, titled
from jaxdsge.driver.session import Driver
from jaxdsge.dynare import vocabulary
from jaxdsge.dynare.calibration import Calibration, Key
from jaxdsge.dynare.expressions import PARAMETER, VARIABLE
from jaxdsge.dynare.modfile import model_for_data
from jaxdsge.dynare.reader import check_options, flag
from jaxdsge.dynare.sample import read_sample
from jaxdsge.dynare.state import Covariance, FileState, Value
from jaxdsge.dynare.statements import MATLAB, Statement
from jaxdsge.errors import DSGEError, listing
from jaxdsge.likelihood.density import log_likelihood, log_prior
from jaxdsge.likelihood.observations import column_names, observe
from jaxdsge.lines import Line
from jaxdsge.matlab.values import Deferred, Struct, chars, concrete, flat, known, number, size_of, text, tidy
from jaxdsge.model.doors import with_origin
from jaxdsge.model.model import Model
from jaxdsge.workflow.estimate import estimate
from jaxdsge.workflow.mode import mode_under_priors

# The options that ask for more output, with where to get it.
_OUTPUTS = {
    **dict.fromkeys(["bayesian_irf", "moments_varendo", "conditional_variance_decomposition"], "`solution` gives it."),
    **dict.fromkeys(["forecast"], "`jaxdsge forecast` gives it."),
    **dict.fromkeys(["mode_check", "filtered_vars", "filter_step_ahead", "filter_decomposition", "load_mh_file"], ""),
    **dict.fromkeys(["filter_covariance", "smoothed_state_uncertainty"], ""),
}
_HELD = vocabulary.READ_OPTIONS - {"order", "loglinear", "qz_criterium"}
_STEPS = "mode_compute", "mh_replic", "smoother"
_WRITES = re.compile(
    r"\b(?:(?:csv|dlm|xls)write|write(?:table|matrix|cell)|datatomfile|save|fopen\b.*,\s*['\"][wa]\w*)\b"
)


def _data(driver: Driver, model: Model, sample: Mapping[str, Any]) -> pd.DataFrame:
    """What the file's own MATLAB lines wrote comes before a file of that name, which Dynare would have replaced."""
    path, written = Path(sample["datafile"] or "."), None
    folder = driver.file.path.parent.resolve()
    own = (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
    if path.suffix in ("", ".m"):
        written = driver.written.get(own.removesuffix(".m"))
    if written is None and (saved := driver.machine.saved.get(own if path.suffix else f"{own}.mat")) is not None:
        columns = {name: value for name, value in known(saved).items() if name in model.observables}
        written = pd.DataFrame({name: pd.Series(flat(concrete(known(value)))) for name, value in columns.items()})
    for line in [*driver.state.skipped.get(MATLAB, ()), *driver.machine.passed_over] if written is None else ():
        if _WRITES.search(line.text) and re.search(rf"\b{re.escape(path.stem)}\b", line.text):
            driver.state.caution(f"This line is not run, so the data are those that {path.name} held before.", line)
    return read_sample(sample, column_names(model), written)


def _keep_options(driver: Driver, statement: Statement) -> None:
    """Those of the filter, the sample and the steps hold for later commands too. The order goes back to one."""
    options = statement.cursor().options()
    driver.state.preset |= {name: value for name, value in options.items() if name in _HELD}
    for name in options:
        if name in _OUTPUTS and flag(options, name):
            driver.leave_out(
                f"The option {name}", statement.line, _OUTPUTS[name].replace("`solution`", "A result's `solution`")
            )
    for name in options.keys() & {*_STEPS}:
        value = options[name].text()
        driver.publish("options_", **{name: tidy(float(value if value.isdecimal() else flag(options, name)))})
    driver.publish("options_", order=tidy(1.0))


def _is_asked(driver: Driver, step: str, default: bool) -> bool:
    value = driver.option(step)
    return default if value is None else not isinstance(value, np.ndarray) or bool(number(value))


def _keep_mode(driver: Driver, mode: dict[Key, float]) -> None:
    """For a later `mode_file`. Before version 5, Dynare saved it beside the model."""
    folder, name = driver.file.path.parent, f"{driver.name}_mode.mat"
    driver.state.modes[folder / driver.name / "Output" / name] = mode
    if not (folder / name).exists():
        driver.state.modes[folder / name] = mode


def _adopt(state: FileState, estimates: Mapping[Key, float], line: Line) -> None:
    """A correlation that was not estimated stays, and so does a covariance that was given as one."""
    for key, value in estimates.items():
        if len(key) == 1:
            (state.values if state.kinds[key[0]] == PARAMETER else state.deviations)[key[0]] = Value(value)
    given = {pair: own.correlation for pair, own in state.covariances.items() if own.correlation is not None}
    for (a, b), value in (given | {key: value for key, value in estimates.items() if len(key) == 2}).items():
        scale = math.prod(state.deviations.get(name, Value(0.0)).number for name in (a, b))
        state.covariances[a, b] = Covariance(Value(value * scale), value, line)


def _smoothed(driver: Driver, source: Analyses, data: pd.DataFrame, listed: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Over draws, the means. Under prefilter the data's means are put back, as in Dynare."""
    model, found = source.model, {}
    for name, paths in {"variables": source.smoothed(data), "shocks": source.smoothed_shocks(data)}.items():
        values = paths.mean([dim for dim in ("chain", "draw") if dim in paths.dims]).to_numpy().T
        if name == "variables" and model.filtering.demeaned:
            observed = observe(model, data)
            values[:, list(observed.series)] += own_vintage(model, observed).removed(observed.dates, observed.series)
        own = by_period(f"Smoothed {name}", values, getattr(model, name))
        driver.publish("oo_", **{f"Smoothed{name.title()}": Struct({key: tidy(own[key].to_numpy()) for key in own})})
        found[f"smoothed_{name}"] = own[list(listed)] if listed and name == "variables" else own
    return found


def _peak(model: Model, data: pd.DataFrame, names: list[str], searches: bool) -> tuple[Analyses, pd.DataFrame, dict]:
    """The solution at the mode, its table and its densities. As Dynare does, the search has one start."""
    if searches:
        mode = mode_under_priors(model, data, 1, None, None)
        densities = {"log likelihood": mode.log_likelihood, "log posterior": mode.log_posterior}
        densities["log data density (Laplace)"] = mode.laplace
        return mode, mode.summary().loc[names], densities
    likelihood = float(log_likelihood(model, data))
    start = pd.DataFrame({"mode": [float(model.parameters[name]) for name in names]}, pd.Index(names, name="parameter"))
    return solve(model), start, {"log likelihood": likelihood, "log posterior": likelihood + float(log_prior(model))}


def estimation(driver: Driver, statement: Statement) -> Result:
    """The mode, and NUTS in place of the Metropolis-Hastings chains. The parameters then stay at the estimates."""
    state, line = driver.state, statement.line
    if not state.estimated:
        check_options(state, statement)
        return calib_smoother(driver, statement._replace(word="calib_smoother"))
    _keep_options(driver, statement)
    listed, order = driver.listed(statement), driver.settings(statement).order
    driver.forget("SmoothedVariables", "SmoothedShocks")
    driver.last.pop("solution", None)
    earlier = list(itertools.takewhile(lambda other: other.tokens is not statement.tokens, driver.statements))
    model, sample = model_for_data(driver.models.now(line), [*earlier, statement])
    data, calibration = _data(driver, model, sample), Calibration(state)
    keys = {calibration.name(key): key for key in state.estimated}
    has_priors, tables, source = all(row.shape for row in state.estimated.values()), {}, None
    samples = has_priors and _is_asked(driver, "mh_replic", True)
    priors = pd.DataFrame({"prior mean": {name: model.priors[name].mean for name in keys if has_priors}})

    def keep(kind: str, values: pd.Series) -> None:
        driver.estimates[kind] = {keys[name]: float(values[name]) for name in keys}

    if order > 1 and not samples:
        raise DSGEError("Beyond first order the shocks are sampled with the parameters. Give priors and mh_replic.")
    if order == 1:
        searches = _is_asked(driver, "mode_compute", True)
        source, peak, densities = _peak(model, data, list(keys), searches)
        densities = {k: v for k, v in densities.items() if v is not None and (has_priors or k == "log likelihood")}
        title = "The starting values, since mode_compute is 0" if not searches else "The posterior's mode"
        title = "The maximum of the likelihood" if searches and not has_priors else title
        tables["mode"] = titled(priors.join(peak, how="right") if has_priors else peak, title)
        tables["densities"] = table("At that point", [*densities.values()], densities, ["value"], "density")
        keep("posterior_mode" if has_priors else "mle_mode", peak["mode"])
        if searches:
            _keep_mode(driver, {keys[name]: float(peak["mode"][name]) for name in keys})
        model, point = model.set(peak["mode"].to_dict()), peak["mode"]
    if samples:
        if not any(other.word == "estimation" for other in earlier):  # the one that the stored text gives again
            origin = driver.file.origin(True, sample, driver.machine.folder.stored())
            model = with_origin(model, origin | {"options": {}})
        free = (driver.folder / f"estimation_{n}" for n in itertools.count(1)) if driver.folder else iter([None])
        fit = estimate(model, data, order=order, out=(out := next(p for p in free if not (p and p.exists()))))
        title = "The posterior, by NUTS" + (f". Its run and its own report are in {out.name}" if out else "")
        tables["posterior"] = titled(priors.join(fit.summary().loc[list(keys)], how="right"), title)
        keep("posterior_mean", point := tables["posterior"]["mean"])
        source = fit
    assert source is not None
    if not samples or _is_asked(driver, "smoother", False):
        try:
            tables |= _smoothed(driver, source.thin(100) if samples else source, data, listed)  # type: ignore[attr-defined]
        except DSGEError as error:
            driver.leave_out("The smoother", line, str(error))
    _adopt(state, {keys[name]: float(point[name]) for name in keys}, line)
    steady = Deferred(lambda: tidy(np.asarray(solve(model.set(point.to_dict())).steady)))
    driver.publish("oo_", dr=Struct({"ys": steady}, "oo_.dr"))
    return Result(statement.word, line.number, tables, source)


def _at_chosen_values(driver: Driver, statement: Statement, default: str) -> tuple[Solution, pd.DataFrame]:
    """`parameter_set` holds for later commands too."""
    _keep_options(driver, statement)
    options, state = statement.cursor().options(), driver.models.now(statement.line)
    if "parameter_set" in options:
        driver.publish("options_", parameter_set=chars(options["parameter_set"].text()))
    chosen = text(held) if (held := driver.option("parameter_set")) is not None and size_of(held) else default
    if chosen != "calibration":
        if chosen not in driver.estimates:
            raise DSGEError(
                f"parameter_set={chosen} is not at hand here. Use {' or '.join(['calibration', *driver.estimates])}."
            )
        state.values, state.deviations = dict(state.values), dict(state.deviations)
        state.covariances = dict(state.covariances)
        _adopt(state, driver.estimates[chosen], statement.line)
    if not state.observables:
        raise DSGEError("This needs a varobs before it.")
    model, sample = model_for_data(state, [statement])
    return solve(model), _data(driver, model, sample)


def _refuse(statement: Statement, known: Sequence[str]) -> None:
    allowed = vocabulary.READ_OPTIONS | vocabulary.IDLE_OPTIONS | {*known}
    if others := [name for name in statement.cursor().options() if name not in allowed]:
        raise statement.line.error(f"{listing(others)} is not supported here, and could change the result. Remove it.")


def calib_smoother(driver: Driver, statement: Statement) -> Result:
    _refuse(statement, ["parameter_set", "mh_replic", "mode_check"])
    driver.state.loglinear |= flag(statement.cursor().options(), "loglinear")
    driver.publish("options_", parameter_set=chars("calibration"))
    solution, data = _at_chosen_values(driver, statement, "calibration")
    driver.publish("oo_", dr=Struct({"ys": tidy(np.asarray(solution.steady))}, "oo_.dr"))
    tables = _smoothed(driver, solution, data, driver.listed(statement))
    return Result(statement.word, statement.line.number, tables, solution)


def shock_decomposition(driver: Driver, statement: Statement) -> Result:
    """Of the deviations from the steady state, at the last estimates unless `parameter_set` names others."""
    _refuse(statement, ["parameter_set", "colormap"])
    default = next((own for own in ("posterior_mean", "mle_mode", "posterior_mode") if own in driver.estimates), None)
    solution, data = _at_chosen_values(driver, statement, default or "calibration")
    names = driver.listed(statement) or driver.state.names(VARIABLE)
    parts = solution.decomposition(data, variables=names).drop_sel(shock=[STEADY, "measurement error"], errors="ignore")
    rows = pd.MultiIndex.from_product([names, range(1, parts.sizes["date"] + 1)], names=["variable", "period"])
    values = np.reshape(parts.transpose("variable", "date", "shock").to_numpy(), (len(rows), -1))
    found = titled(pd.DataFrame(values, rows, parts["shock"].to_numpy()), "Each shock's part in the history")
    return Result(statement.word, statement.line.number, {"shock_decomposition": found}, solution)
