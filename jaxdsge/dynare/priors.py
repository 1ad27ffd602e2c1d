"""`estimated_params` and its companions, and the priors that they stand for."""

import functools
import math

from jaxdsge.dynare.blocks import open_block
from jaxdsge.dynare.expressions import PARAMETER, SHOCK, VARIABLE
from jaxdsge.dynare.state import Estimated, FileState
from jaxdsge.dynare.statements import Statement
from jaxdsge.dynare.tokens import Cursor
from jaxdsge.errors import ModelError, unknown
from jaxdsge.priors import families as priors
from jaxdsge.priors.doors import quantile_of
from jaxdsge.priors.flat import flat_prior

FAMILIES: dict[str, type[priors.Prior]] = {
    "beta_pdf": priors.Beta,
    "gamma_pdf": priors.Gamma,
    "normal_pdf": priors.Normal,
    "uniform_pdf": priors.Uniform,
    "inv_gamma_pdf": priors.RootInvGamma,
    "inv_gamma1_pdf": priors.RootInvGamma,
    "inv_gamma2_pdf": priors.InvGamma,
    "weibull_pdf": priors.Weibull,
}


def _subject(state: FileState, fields: list[Cursor]) -> tuple[str, ...]:
    """Take `alpha`, `stderr e` or `corr e, u` from the front of a row."""
    first = fields.pop(0)
    if first.peek().word == "skew" and first.peek(1).kind == "name":
        raise first.peek().line.error("Skewed shocks are not supported. Remove this row for normal ones.")
    word = first.accept("stderr", "corr") if first.peek(1).kind == "name" else ""
    names = [state.declared(first, *((SHOCK, VARIABLE) if word else (PARAMETER,)))]
    first.finish("','")
    if word != "corr":
        return tuple(names)
    second = fields.pop(0) if fields else first
    names.append(state.declared(second, state.kinds[names[0]]))
    second.finish("','")
    return state.pair(names[0], names[1], second.peek().line)


def read_estimated(state: FileState, statement: Statement) -> None:
    options, rows = open_block(statement)
    state.start_at_calibration |= "use_calibration" in options
    if "overwrite" in options:
        state.estimated = {}
    for row in rows:
        line, fields = row.peek().line, row.split(",")
        names = _subject(state, fields)
        at = next((i for i, field in enumerate(fields) if field.peek().word.endswith("_pdf")), len(fields))
        numbers = [state.evaluate(field).number if field else math.nan for field in fields[:at] + fields[at + 1 :]]
        if statement.word == "estimated_params":
            shape = fields[at].take().word if at < len(fields) else ""
            if shape:
                fields[at].finish("','")
            if names in state.estimated and not state.estimated[names].dotted:
                raise line.error(f"{' and '.join(names)} is estimated twice.")
            if shape and shape not in FAMILIES:
                raise line.error(unknown("prior", shape, FAMILIES))
            if at not in (0, 1, 3) or (shape and not 2 <= len(numbers) - at <= 5):
                raise line.error("A row reads: name [, start [, lower, upper]] [, prior, mean, sd [, third, fourth]].")
            moments = (*numbers[at:], *[math.nan] * 4)[:4]
            start, lower, upper = (*numbers[:at], *[math.nan] * 3)[:3]
            state.estimated[names] = Estimated(line, shape, moments, start, lower, upper)
        elif names not in state.estimated:
            state.skip(f"{statement.word} of what is not estimated", line)
        elif statement.word == "estimated_params_remove":
            del state.estimated[names]
        elif statement.word == "estimated_params_init" and len(numbers) == 1:
            state.estimated[names].start = numbers[0]
        elif statement.word == "estimated_params_bounds" and len(numbers) == 2:
            state.estimated[names].lower, state.estimated[names].upper = numbers
        else:
            raise line.error("A row gives one starting value in estimated_params_init, and two bounds in _bounds.")


def _given(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value


def prior_of(row: Estimated, limits: tuple[float, float], start: float, tail: float) -> priors.Prior:
    """As Dynare's, the density is not scaled up where bounds cut it, or where `tail` is cut from each end."""
    lower = max(_given(row.lower, -math.inf), limits[0], row.truncation[0])
    upper = min(_given(row.upper, math.inf), limits[1], row.truncation[1])
    mean, sd, third, fourth = row.moments
    try:
        if not row.shape:
            if math.isnan(start):
                raise ModelError("A parameter without a prior needs a starting value.")
            return flat_prior(start, lower, upper)
        family, moved = FAMILIES[row.shape], {}
        if family is priors.Uniform and not (math.isnan(third) and math.isnan(fourth)):
            if not (math.isnan(mean) and math.isnan(sd)):
                raise ModelError("A uniform prior takes a mean and a standard deviation, or its two ends; not both.")
            mean, sd = (third + fourth) / 2, (fourth - third) / math.sqrt(12)
        elif family is priors.Normal:
            lower, upper = max(lower, _given(third, lower)), min(upper, _given(fourth, upper))
        elif family is priors.Beta:
            moved = {"shift": _given(third, 0), "scale": _given(fourth, 1) - _given(third, 0)}
        elif family is not priors.Uniform:
            moved, upper = {"shift": _given(third, 0)}, min(upper, _given(fourth, upper))
        cut = functools.partial(family, mean=mean, sd=sd, renormalise=False, **moved)
        prior = cut(lower=lower, upper=upper)
        if not tail:
            return prior
        low, high = quantile_of(prior, tail), quantile_of(prior, 1 - tail)
        return cut(lower=max(lower, low), upper=min(upper, high))
    except ModelError as error:
        raise row.line.error(str(error)) from None
