"""From the options of `estimate`, `mode` and `check` to a model with its priors, and its data."""

import functools

import pandas as pd

import jaxdsge as dsge
from jaxdsge.cli import models, tables
from jaxdsge.cli.filters import with_default_priors
from jaxdsge.cli.options import (
    FilterOptions,
    ModelOptions,
    PreparationOptions,
    ProblemOptions,
    SeriesOptions,
    TableOptions,
)
from jaxdsge.cli.pairs import numbers
from jaxdsge.cli.printing import note
from jaxdsge.cli.study import Study
from jaxdsge.errors import ModelError, listing
from jaxdsge.model.doors import structure_of, values_of
from jaxdsge.plain import by_flat_name
from jaxdsge.priors.flat import with_flat_priors
from jaxdsge.priors.joint import joint_prior
from jaxdsge.priors.spec import from_spec


def with_study_priors(model: dsge.Model, study: Study | None) -> dsge.Model:
    """A study's priors amend the model's own."""
    for key, spec in study.priors.items() if study else ():
        try:
            model = model.replace(priors=model.priors | {key: from_spec(spec)})
        except ModelError as error:
            raise ModelError(f"In the study's prior of '{key}': {error}") from None
    return model


def with_fixed(model: dsge.Model, fixed: list[str], assigned: list[str]) -> dsge.Model:
    """Drop the priors of `fixed`, and say so where a value that was set is only a starting point."""
    layout = structure_of(model).parameters
    dropped = layout.positions([name for names in fixed for name in names.replace(",", " ").split()])
    if dropped:
        priors = {key: p for key, p in model.priors.items() if not set(layout.positions([key])) <= set(dropped)}
        covered = set(layout.positions(list(priors)))
        model = model.replace(priors=priors | {layout.flat[i]: None for i in dropped if i in covered})
        values = list(by_flat_name(layout, values_of(model)).values())  # a .mod file's are its estimation's start
        held = [f"{layout.labelled[i]} = {values[i]:g}" for i in dropped]
        note(f"Fixed {listing(held, 12)}. --set gives other values.")
    estimated = joint_prior(structure_of(model), model.priors).positions
    if starts := [layout.labelled[i] for i in layout.positions(assigned) if i in estimated]:
        note(f"--set gives only the starting value of {listing(starts)}, which is estimated. --fix holds it there.")
    return model


def read_problem(
    options: ModelOptions,
    problem: ProblemOptions,
    filters: FilterOptions,
    table: TableOptions,
    series: SeriesOptions,
    steps: PreparationOptions,
    study: Study | None,
    free: list[str] | None = None,
) -> tuple[dsge.Model, pd.DataFrame]:
    """The model with its priors, and its data. Where a list of `free` parameters is given, none needs a prior."""
    model = models.build_model(options, problem.region, filters)
    # As late as can be, so that a mistake in the priors is told before any download.
    data = functools.cache(functools.partial(tables.read_data, model, problem.region, table, series, steps))
    if problem.student_t:
        model = dsge.student_t(model, data(), numbers("--student-t", problem.student_t))
    model = with_study_priors(with_default_priors(model, filters, data), study)
    if free is not None:
        model = with_flat_priors(model, [name for names in free for name in names.replace(",", " ").split()])
    model = with_fixed(model, problem.fix or [], list(models.assigned(options)))
    return model, data()
