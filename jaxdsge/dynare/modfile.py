"""A .mod file as a `Model`."""

import copy
import dataclasses
import logging
import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jaxdsge import policy
from jaxdsge.dynare import externals, regimes, steady_file, vocabulary
from jaxdsge.dynare.calibration import Calibration
from jaxdsge.dynare.dynamics import Dynamics
from jaxdsge.dynare.estimation import Options
from jaxdsge.dynare.expressions import PARAMETER, SHOCK, VARIABLE, names_in
from jaxdsge.dynare.passages import passages
from jaxdsge.dynare.reader import check_options, flag, run
from jaxdsge.dynare.session import Session
from jaxdsge.dynare.source import line_ranges
from jaxdsge.dynare.state import DISCOUNT, FileState
from jaxdsge.dynare.statements import ASSIGNMENT, Statement, split_statements
from jaxdsge.errors import DSGEWarning, ModelError, listing
from jaxdsge.lines import Line
from jaxdsge.matlab.folder import Folder
from jaxdsge.model.constraints import switch_of
from jaxdsge.model.doors import with_frozen
from jaxdsge.model.filtering import PRIOR_WEIGHT, Filtering
from jaxdsge.model.frozen import frozen_warning
from jaxdsge.model.model import Model


class _AsDynare(Filtering):
    counts_initial_lags = True


class Reading(NamedTuple):
    model: Model
    sample: dict[str, Any]  # the settings of `read_sample`
    files: dict[str, str]  # those that its MATLAB code read, as `read_model` takes them
    notes: list[str]
    cautions: list[str]

    def report(self) -> None:
        for note in self.notes:
            logging.getLogger("jaxdsge").warning("%s", note)
        for caution in self.cautions:
            warnings.warn(caution, DSGEWarning, stacklevel=2)


def read_model(
    lines: list[Line], path: Path | None, estimating: bool, stored: Mapping[str, str] | None = None
) -> Reading:
    """The model in macro-free `lines`, as it stands at their first computation.

    If `estimating`, it stands as at their first `estimation`, if they have one, and at its starting values.
    `path` is None where only the text is at hand, with the `stored` files of its first reading.
    """
    statements, file = split_statements(lines), path.name if path else lines[0].file
    words = [statement.word for statement in statements]
    from_start = estimating and "estimation" in words
    state = _new_state(path and path.parent, Path(file).stem, Folder(path and path.parent, stored))
    declare_prior_weight(state, statements)
    first = [s for s in statements if estimating or s.word not in vocabulary.ESTIMATION_SET_UP]
    last = run(state, first, {"estimation"} if from_start else vocabulary.COMPUTATIONS)
    if from_start and not last and not state.is_stored:
        raise statements[words.index("estimation")].line.error("The MATLAB code around this never lets it run.")
    cut = next((i + 1 for i, statement in enumerate(statements) if statement is last), len(words))
    stop = cut if from_start and last else words.index("estimation") + 1 if "estimation" in words else len(words)
    # Priors and observables often follow a first stoch_simul.
    set_up = {i for i in range(stop) if words[i] in vocabulary.ESTIMATION_SET_UP and (i >= cut or not estimating)}
    late = {i for i in range(cut, len(words)) if words[i] == "occbin_constraints"}
    run(state, [statements[i] for i in sorted(late)])
    if not state.equations:
        raise ModelError(f"{file} has no model block before its first computation.")
    if steady_file.exists(state):
        state.closed_form = None  # Dynare prefers the file
    for caution in state.matlab.cautions():
        state.caution(*caution)
    for equation in state.equations.values():
        if equation.bound is not None:
            state.caution("The bound on this equation has no effect at first order.", equation.line)
    for earlier in statements[: cut - 1]:
        if earlier.word == "stoch_simul":
            state.skip(earlier.word, earlier.line)
    if last and last.word != "estimation":
        check_options(state, last)

    calibration = Calibration(state)
    try:
        _require_unconditional(state, statements, [statements[i] for i in set_up])
        run(state, [statements[i] for i in sorted(set_up)])
        filtering, sample = _set_up(calibration, statements[:stop], file, from_start)
    except ModelError as error:
        if estimating:
            raise
        state.cautions.append(f"The model is read without its priors and data settings. {error}")
        state.trends, filtering, sample = {}, Filtering(), {}
    if calibration.priors and cut < stop and words[stop - 1] == "estimation":
        _compare_with_estimation(calibration, statements, statements[stop - 1].line)
    model, frozen = _build(calibration, filtering, Path(file).stem)
    notes = _notes(state, file, [statements[i] for i in range(cut, len(words)) if i not in set_up | late])
    cautions = [*state.cautions, frozen_warning(frozen, model.priors)]
    files = state.matlab.machine.folder.stored()
    return Reading(with_frozen(model, frozen), sample, files, notes, [caution for caution in cautions if caution])


def model_at(state: FileState) -> Model:
    """The model as the file stands in `state`, which stays as it is, with no priors or data settings."""
    (then := _apart(state)).trends = {}
    return _build(Calibration(then), Filtering(), state.matlab.name)[0]


def model_for_data(state: FileState, statements: list[Statement]) -> tuple[Model, dict[str, Any]]:
    """The same for the last of `statements`, with its sample's settings. Only an `estimation` brings the priors."""
    then, last = _apart(state), statements[-1]
    calibration = Calibration(then)
    if last.word == "estimation":
        filtering, sample = _set_up(calibration, statements, last.line.file, True)
    else:
        options = Options(then, last)
        then.nocheck |= flag(options.given, "diffuse_filter")
        filtering, sample = dataclasses.replace(Filtering(**options.filtering()), dsge_var=0), options.sample()
    model, frozen = _build(calibration, filtering, state.matlab.name)
    state.cautions += filter(None, [frozen_warning(frozen, model.priors)])
    return with_frozen(model, frozen), sample


def _apart(state: FileState) -> FileState:
    then = copy.copy(state)
    then.values = dict(state.values)
    if steady_file.exists(state):
        then.closed_form = None  # Dynare prefers the file
    return then


def _new_state(folder: Path | None, name: str, files: Folder) -> FileState:
    state = FileState(folder)
    state.matlab = Session(state, name, files)
    return state


def declare_prior_weight(state: FileState, statements: list[Statement]) -> None:
    """The option `dsge_var` brings a parameter, which `estimated_params` names before it."""
    for statement in statements:
        if statement.word == "estimation" and any(token.word == "dsge_var" for token in statement.tokens):
            state.kinds[PRIOR_WEIGHT], state.declared_at[PRIOR_WEIGHT] = PARAMETER, statement.line


def _require_unconditional(state: FileState, statements: list[Statement], set_up: list[Statement]) -> None:
    """These are read out of their turn, when it is not known which way a MATLAB condition goes."""
    asked = {id(statement) for statement in set_up if statement.word not in vocabulary.UNCONDITIONAL}
    for passage in passages(statements) if asked and not state.is_stored else ():
        if len(passage) > 1 and any(id(statement) in asked for statement in passage):
            raise passage[0].line.error("This MATLAB block holds priors or data settings. Use load_estimation.")


def _set_up(
    calibration: Calibration, statements: list[Statement], file: str, from_start: bool
) -> tuple[Filtering, dict[str, Any]]:
    """Give `calibration` its priors, and return the filter's and the sample's settings."""
    state, estimation = calibration.state, statements[-1] if statements[-1].word == "estimation" else None
    if state.matlab.machine.is_callable(name := f"{state.matlab.name}_prior_restrictions"):
        raise ModelError(
            f"{file} relies on {name}.m, which is not run. Express the restrictions as bounds; then remove it."
        )
    for statement in statements:
        if statement.word in vocabulary.REFUSED_IN_ESTIMATION:
            raise statement.line.error(
                f"`{statement.word}` is not supported. {vocabulary.REFUSED_IN_ESTIMATION[statement.word]}"
            )
    options = Options(state, estimation)
    if estimation:
        check_options(state, estimation)
        state.nocheck |= flag(options.given, "diffuse_filter")
        if flag(options.given, "loglinear") and not state.loglinear:
            raise estimation.line.error("Only this later command asks for loglinear. Read it with load_estimation.")
    settings = (_AsDynare if options.var_lags() else Filtering)(**options.filtering()), options.sample()
    calibration.estimate(options, from_start)
    if estimation and options.var_lags():
        if (weight := options.prior_weight()) is not None:
            calibration.values[PRIOR_WEIGHT,] = weight
            calibration.priors.pop((PRIOR_WEIGHT,), None)
        elif math.isnan(calibration.values[PRIOR_WEIGHT,]):
            raise estimation.line.error(f"dsge_var needs a weight, as dsge_var=1, or a prior for {PRIOR_WEIGHT}.")
    return settings


def _compare_with_estimation(calibration: Calibration, statements: list[Statement], line: Line) -> None:
    """Warn if this model's priors would be used with other fixed values than the file's `estimation` has."""
    try:
        state = calibration.state
        later = _new_state(state.folder, state.matlab.name, state.matlab.machine.folder)
        declare_prior_weight(later, statements)
        run(later, statements, {"estimation"})
        final = Calibration(later)
        fixed = [key for key, value in final.values.items() if math.isfinite(value) and key not in calibration.priors]
        fixed = [key for key in fixed if key[0] not in (*(later.closed_form or ()), PRIOR_WEIGHT)]
        changed = listing(final.name(key) for key in fixed if final.values[key] != calibration.values.get(key))
        options = [{name: value.text() for name, value in read.preset.items()} for read in (state, later)]
        changed = changed or "A field of options_" * (options[0] != options[1])
    except ModelError:
        changed = "Something that is not read"
    if changed:
        calibration.state.caution(
            f"{changed} changes before the estimation. This is the model at the file's first computation; "
            "load_estimation and the command `estimate` take the later one.",
            line,
        )


def _prepare_matlab(calibration: Calibration) -> None:
    """Its functions and its steady-state file, about the values that the model starts at."""
    state = calibration.state
    numbers = {name: calibration.values[name,] for name in state.names(PARAMETER)}
    estimated = {key[0] for key in calibration.priors}
    formulas = [equation.residual for equation in state.equations.values()]
    formulas += [*state.expectations.values(), *(state.closed_form or {}).values(), *filter(None, [state.objective])]
    if steady_file.exists(state):
        calibrated = steady_file.install(state, numbers, estimated)
        calibration.values |= {(name,): value for name, value in calibrated.items()}
        numbers |= calibrated
    externals.prepare(state, formulas, {name: state.number(name) for name in state.kinds} | numbers, estimated)


def _build(calibration: Calibration, filtering: Filtering, name: str) -> tuple[Model, dict[str, list[str]]]:
    state, values = calibration.state, calibration.values
    names = {key[0]: calibration.name(key) for key in values if calibration.kind(key) == PARAMETER}
    held = calibration.held_covariances()
    _prepare_matlab(calibration)
    switches = {own: switch_of(name) for name, own in state.agenda.switches.items()}
    dynamics = Dynamics(state, names | switches)
    closed_form = dynamics.closed_form() if state.closed_form is not None else {}
    formulas = [*dynamics.static.values(), *dynamics.dynamic.values(), *state.trends.values()]
    used = {*names_in([*formulas, state.objective or formulas[0]], PARAMETER), DISCOUNT} - closed_form.keys()
    used |= {*names_in(closed_form.values(), PARAMETER)}
    parameters = {}
    for own, new in names.items():
        if own in switches:
            continue
        if math.isfinite(value := values[own,]) or own in closed_form.keys() - used:
            parameters[new] = value if math.isfinite(value) else 0.0
        elif own in used:
            raise state.declared_at[own].error(f"The parameter '{own}' has no value, or not a finite one. Assign it.")
        else:
            state.skip(f"the unused parameter {own}", state.declared_at[own])
        if new != own:
            state.caution(
                f"'{own}' names a shock's own parameter here, so the file's is '{new}'.", state.declared_at[own]
            )
    if state.trends:
        slopes = dynamics.function(state.trends)
        filtering = dataclasses.replace(filtering, trends=lambda p: slopes(None, None, p))

    def of_kind(kind: str) -> dict[Any, float]:
        return {key if len(key) > 1 else key[0]: v for key, v in values.items() if calibration.kind(key) == kind}

    def correlations(p: Any) -> dict[str, Any]:
        return {calibration.name(pair): held[pair] / (p[f"sd_{pair[0]}"] * p[f"sd_{pair[1]}"]) for pair in held}

    described = {names.get(key, key): text for key, text in state.descriptions.items()}
    declaration: dict[str, Any] = {
        "variables": dynamics.variables,
        "shocks": of_kind(SHOCK),
        "parameters": parameters,
        "steady_state": dynamics.steady_state(correlations if held else None),
        "correlations": of_kind("correlation"),
        "measurement_errors": of_kind(VARIABLE),
        "filtering": filtering,
        "constraints": regimes.constraints(state, dynamics.condition) | _bounds(dynamics),
        "observables": state.observables,
        "priors": {calibration.name(key): prior for key, prior in calibration.priors.items()},
        "descriptions": {
            k: t for k, t in described.items() if k in parameters or state.kinds.get(k) in (VARIABLE, SHOCK)
        },
        "name": name,
    }
    if state.cut_off is not None:
        declaration["cut_off"] = state.cut_off
    return complete(dynamics, declaration), calibration.frozen(used)


def _bounds(dynamics: Dynamics) -> dict[str, Any]:
    """First order does not need them, so one that cannot be read does not stop the model from loading."""
    state = dynamics.state
    try:
        bounds = regimes.bounds(state, dynamics.objective)
        if bounds and (state.loglinear or (state.policy and state.policy.word == "discretionary_policy")):
            raise ModelError("They do not go with loglinear or with discretion.")
    except ModelError as error:
        state.cautions.append(f"The model is read without its bounds. {error}")
        return {}
    return bounds


def complete(dynamics: Dynamics, declaration: dict[str, Any]) -> Model:
    """The model, with the planner's equations if it has a planner."""
    state = dynamics.state
    try:
        if state.policy is None:
            return Model(dynamics.equations(), **declaration)
        if state.objective is None or state.loglinear:
            raise ModelError("Optimal policy needs a planner_objective before it, and does not take loglinear.")
        planner = policy.discretion if state.policy.word == "discretionary_policy" else policy.ramsey
        discount = DISCOUNT if DISCOUNT in state.kinds else 1.0
        return planner(dynamics.equations(), dynamics.objective(state.objective), discount, **declaration)
    except ModelError as error:
        raise (state.policy.line if state.policy else state.model_at).error(str(error)) from None


def _notes(state: FileState, file: str, unread: list[Statement]) -> list[str]:
    items = [f"{what} (line {line_ranges(lines, file)})" for what, lines in state.skipped.items()]
    items += [f"the options {', '.join(dict.fromkeys(state.idle_options))}"] * bool(state.idle_options)
    if unread:
        commands = dict.fromkeys("assignments" if s.word == ASSIGNMENT else s.word for s in unread)
        items.append(f"all from line {line_ranges([unread[0].line], file)} on ({', '.join(commands)})")
    logs = [f"{file} asks for loglinear: every variable is its logarithm, in the steady state too."]
    return [f"{file}: not run: {'; '.join(items)}."] * bool(items) + logs * state.loglinear
