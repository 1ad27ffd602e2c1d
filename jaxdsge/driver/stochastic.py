"""`stoch_simul` and its kin under optimal policy, and `evaluate_planner_objective`."""

import itertools
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxdsge.analysis.doors import at_each, rule_of
from jaxdsge.analysis.solution import Solution
from jaxdsge.driver import samples, theory
from jaxdsge.driver.results import Result, by_period, table, titled
from jaxdsge.driver.session import Driver
from jaxdsge.driver.settings import Settings
from jaxdsge.driver.workspace import MOMENTS, SOLVED
from jaxdsge.dynare.calibration import Calibration
from jaxdsge.dynare.dynamics import Dynamics
from jaxdsge.dynare.expressions import PARAMETER, SHOCK, VARIABLE, Node, in_order
from jaxdsge.dynare.reader import check_options, flag
from jaxdsge.dynare.state import DISCOUNT, FileState
from jaxdsge.dynare.statements import Statement
from jaxdsge.errors import DSGEError, DSGEWarning, SolveError
from jaxdsge.lines import Line
from jaxdsge.matlab.values import Cell, Struct, boxed, tidy
from jaxdsge.model.doors import structure_of
from jaxdsge.policy.pinned import pinned
from jaxdsge.policy.welfare import welfare_kernel
from jaxdsge.solver.status import Status

_CODES: dict[int | None, float] = {  # Dynare's, in `info`
    Status.NO_STABLE_SOLUTION: 3.0,
    Status.INDETERMINATE: 4.0,
    Status.RANK_FAILURE: 5.0,
    Status.NO_STEADY_STATE: 20.0,
}
_SHOWN = 1e-6  # Dynare's dr_display_tol


def _is_linear(state: FileState) -> bool:
    """As declared, or as written. Dynare solves either at first order, where relative_irf has another scale."""
    if state.linear or state.policy or state.growth or state.deflators or state.with_logarithm or state.loglinear:
        return state.linear
    degrees: dict[Node, int] = {}
    for node in in_order([*(own.residual for own in state.equations.values()), *state.expectations.values()]):
        inner = [degrees[argument] for argument in node.arguments]
        degrees[node] = max(inner, default=int(node.operation in (VARIABLE, SHOCK)))
        is_scaled = (node.operation == "*" and not all(inner)) or (node.operation == "/" and not inner[1])
        if any(inner) and node.operation != "sum" and not is_scaled:
            return False
    return True


def _lagged(state: str) -> str:
    name, _, shift = state.partition("(")
    return f"{name}({int(shift[:-1] or 0) - 1})"


def _decision_rule(solution: Solution, names: Sequence[str]) -> pd.DataFrame:
    """The coefficients of the polynomial in the states' deviations and the shocks. A row of zeros is left out."""
    kept = [solution.model.variables.index(name) for name in names]
    terms = {name: np.asarray(term)[kept] for name, term in solution.derivatives.items()}
    causes, risk = [*map(_lagged, solution.states), *solution.model.shocks], terms.get("risk", np.zeros(len(kept))) / 2
    rows = {"Constant": np.asarray(solution.steady)[kept] + risk, "(correction)": risk}
    rows |= zip(causes, terms["z"].T, strict=True)
    for i, j in itertools.combinations_with_replacement(range(len(causes)), 2) if "zz" in terms else ():
        rows[f"{causes[i]},{causes[j]}"] = terms["zz"][:, i, j] / (1 + (i == j))
    rows = {name: row for name, row in rows.items() if np.abs(row).max() > _SHOWN}
    return table("Policy and transition functions", [*rows.values()], rows, names, "term")


def _responses(solution: Solution, names: Sequence[str], settings: Settings) -> pd.DataFrame | None:
    """Beyond first order, the limit of Dynare's averages over simulations, under pruning."""
    deviations = dict(zip(solution.model.shocks, np.diag(rule_of(solution).factor), strict=True))
    if not (shocks := [shock for shock in settings.irf_shocks or deviations if deviations[shock] > 0]):
        return None
    if settings.relative_irf and solution.order > 1:
        sizes = {shock: 0.01 / float(deviations[shock]) for shock in shocks}
        values = np.concatenate([solution.irf(settings.irf, shocks=e, variables=names, size=sizes[e]) for e in shocks])
    else:
        scales = [100 / deviations[shock] if settings.relative_irf else 1 for shock in shocks]
        values = solution.irf(settings.irf, shocks=shocks, variables=names).to_numpy() * np.c_[scales][..., None]
    rows = pd.MultiIndex.from_product([shocks, range(1, settings.irf + 1)], names=["shock", "period"])
    size = "one standard deviation" if not settings.relative_irf else "0.01" if solution.order > 1 else "one, times 100"
    title = f"{'Generalised responses' if solution.order > 1 else 'Responses'} to a shock of {size}"
    return titled(pd.DataFrame(values.swapaxes(1, 2).reshape(len(rows), -1), rows, list(names)), title)


def _publish_moments(driver: Driver, moments: theory.Moments) -> None:
    lags = Cell(boxed(moments.autocorrelations, (1, len(moments.autocorrelations))))
    fields = {name: tidy(column) for name, column in moments.summary.items()} | {"var": moments.covariance}
    fields |= {} if moments.shares is None else {"variance_decomposition": 100 * moments.shares}
    driver.publish("oo_", autocorr=lags, contemporaneous_correlation=moments.correlation, **fields)


def _publish_responses(driver: Driver, responses: pd.DataFrame) -> None:
    paths = {f"{v}_{e}": own[v].to_numpy() for e, own in responses.groupby(level="shock") for v in responses}
    earlier = held.fields if isinstance(held := driver.result("irfs"), Struct) else {}
    driver.publish("oo_", irfs=Struct({**earlier, **{name: path[None] for name, path in paths.items()}}))
    driver.export(paths)


def _solved(driver: Driver, line: Line, order: int, quietly: bool) -> Solution | None:
    """Under `noprint` Dynare goes on after a failure, which `info` tells."""
    try:
        solution = driver.models.solve(line, order)
    except SolveError as error:
        if not quietly:
            raise
        warnings.warn(f"{error}\n  {line.quote()}", DSGEWarning, stacklevel=2)
        driver.forget(*SOLVED)
        driver.last.pop("solution", None)
        driver.machine.write("info", tidy(_CODES.get(error.status, 2.0)))
        return None
    driver.machine.write("info", tidy(0.0))
    driver.publish("oo_", dr=Struct({"ys": tidy(np.asarray(solution.steady))}, "oo_.dr"))
    return solution


def _simulate(driver: Driver, solution: Solution, settings: Settings, line: Line) -> tuple[np.ndarray, pd.DataFrame]:
    innovations = samples.draw(solution, settings, driver.random)
    path = by_period("A random simulation", samples.levels(solution, settings, innovations), solution.model.variables)
    if settings.simul_replic > 1:
        driver.leave_out("simul_replic", line, "One path is simulated, and its moments are shown, as in Dynare.")
    if driver.state.agenda.history:
        driver.leave_out("histval in stoch_simul", line, "The simulation starts at the steady state.")
    driver.publish("oo_", endo_simul=path.to_numpy().T, exo_simul=innovations @ np.asarray(rule_of(solution).factor).T)
    driver.state.agenda.simulation = None
    driver.export({name: own.to_numpy() for name, own in path.items()})
    driver.last["path"] = Result("stoch_simul", line.number, {"simulation": path})
    return innovations, path


def stoch_simul(driver: Driver, statement: Statement) -> Result | None:
    state, line, word = driver.state, statement.line, statement.word
    check_options(state, statement)
    if word != "ramsey_policy":  # unlike its other options, the order does not last
        driver.publish("options_", order=tidy(2.0 if word == "stoch_simul" else 1.0))
    settings, names = driver.settings(statement), driver.listed(statement) or state.names(VARIABLE)
    if not 1 <= settings.order <= 3:
        raise line.error(f"Orders 1 to 3 are solved, not {settings.order}. Lower the option order.")
    if flag(statement.cursor().options(), "spectral_density"):
        driver.leave_out("spectral_density", line)
    if not (solution := _solved(driver, line, 1 if _is_linear(state) else settings.order, settings.noprint)):
        return None
    shocks, factor = solution.model.shocks, np.asarray(rule_of(solution).factor)
    tables = {"shock_covariance": table("Covariance of the shocks", factor @ factor.T, shocks, shocks, "shock")}
    if solution.order < 3 and not settings.nofunctions:
        tables["policy"] = _decision_rule(solution, names)

    first = solution if solution.order == 1 or settings.nomoments or settings.periods else solution.at_order(1)
    if settings.periods:
        innovations, path = _simulate(driver, solution, settings, line)
        tables["simulation"] = path[names]
    if not settings.nomoments:
        driver.forget(*MOMENTS)
        try:
            moments = (
                samples.of_sample(solution, names, settings, innovations, path.to_numpy())
                if settings.periods
                else theory.theoretical(solution, first, names, settings)
            )
            tables |= moments.tables(names, shocks, settings)
            _publish_moments(driver, moments)
        except DSGEError as error:
            driver.leave_out("The moments", line, str(error))
        if any(state.deviations[name].number for name in names if name in state.deviations):
            driver.leave_out("The variance decomposition with measurement errors", line, "The tables leave them out.")
    if (horizons := settings.conditional_variance_decomposition) and (settings.nomoments or settings.periods):
        driver.leave_out("conditional_variance_decomposition", line, "As in Dynare, it goes with theoretical moments.")
    elif horizons:
        tables["conditional_variance_decomposition"] = theory.conditional_shares(first, names, horizons)
    if settings.irf and (responses := _responses(solution, names, settings)) is not None:
        tables["irf"] = responses
        _publish_responses(driver, responses)

    driver.last["solution"] = result = Result(word, line.number, tables, solution)
    if word != "stoch_simul":
        levels = table("Steady-state results", solution.steady, solution.model.variables, ["value"])
        tables |= {"steady_state": levels} | _welfare(driver, solution, line)
    return result


def _welfare(driver: Driver, solution: Solution, line: Line) -> dict[str, pd.DataFrame]:
    """As in Dynare, a first-order solution under commitment has the steady state's."""
    state = driver.models.now(line)
    driver.forget("planner_objective_value")
    if not state.policy or state.objective is None:
        raise line.error("This needs a planner_objective, and ramsey_model or discretionary_policy.")
    if state.agenda.history or state.agenda.known or DISCOUNT not in state.kinds or state.number(DISCOUNT) >= 1:
        advice = "It is computed from the steady state alone, and with a planner_discount under one."
        driver.leave_out("The planner's objective", line, advice)
        return {}
    names = {name: Calibration(state).name((name,)) for name in state.names(PARAMETER)}
    structure = structure_of(solution.model)
    utility = pinned(Dynamics(state, names).objective(state.objective), structure, True)
    # At the solution's own order: the first is exact under discretion, and for a linear model.
    found = at_each(solution, welfare_kernel, utility, DISCOUNT, None)
    is_linear = driver.settings().order == 1 and state.policy.word != "discretionary_policy"
    values = [float(value) for value in ([found.steady] * 2 if is_linear else [found.unconditional, found.conditional])]
    conditional = {"steady_initial_multiplier": tidy(values[1])}
    if np.abs(np.asarray(solution.steady)[len(state.names(VARIABLE)) :]).max(initial=0) < 1e-12:
        conditional["zero_initial_multiplier"] = tidy(values[1])
    else:
        driver.leave_out("The planner's objective from multipliers of zero", line)
    fields = {"unconditional": tidy(values[0]), "conditional": Struct(conditional, "conditional")}
    driver.publish("oo_", planner_objective_value=Struct(fields))
    title = "The planner's objective" + ", to first order, which leaves out all risk" * is_linear
    return {"objective": table(title, values, ["unconditional", "from the steady state"], ["value"], "welfare")}


def evaluate_planner_objective(driver: Driver, statement: Statement) -> Result | None:
    if not (last := driver.last.get("solution")) or not isinstance(last.solution, Solution):
        driver.leave_out(statement.word, statement.line, "It is computed only after stoch_simul.")
        return None
    return Result(statement.word, statement.line.number, _welfare(driver, last.solution, statement.line), last.solution)


def draw_paths(driver: Driver, statement: Statement) -> Result | None:
    """`rplot` and `occbin_graph`."""
    if not (last := driver.last.get("path")):
        if driver.is_path_missing:
            driver.leave_out(statement.word, statement.line, "It draws a simulation that was not run.")
            return None
        raise statement.line.error("A simulation must come before this.")
    (cursor := statement.cursor()).options()
    names = [token.text for token in cursor.tokens[cursor.position :] if token.kind == "name"]
    paths = {name: own for name, own in last.tables.items() if own.index.name == "period"}
    if others := [name for name in names if name not in next(iter(paths.values()))]:
        driver.leave_out(f"The plot of {', '.join(others)}", statement.line, "Only variables are drawn.")
    kept = [name for name in names if name not in others]
    tables = {name: own[kept] if names else own for name, own in paths.items() if kept or not names}
    return Result(statement.word, statement.line.number, tables)
