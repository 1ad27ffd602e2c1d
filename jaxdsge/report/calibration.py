"""The report's tables of what was not estimated: the fixed parameters and the steady state."""

import pandas as pd

from jaxdsge.analysis.doors import levels_of
from jaxdsge.analysis.labels import grid, with_descriptions
from jaxdsge.model.doors import structure_of
from jaxdsge.plain import by_flat_name
from jaxdsge.report import style
from jaxdsge.report.charts import quantiles
from jaxdsge.report.items import Items, Table
from jaxdsge.runs.run import Run, prior_of


def calibration(fit: Run, over: str) -> Items:
    """`over` says in words which draws the `fit` has."""
    model, structure = fit.model, structure_of(fit.model)
    layout, variables = structure.parameters, structure.variables
    values = pd.Series(list(by_flat_name(layout, model.parameters).values()), layout.labelled).rename_axis("parameter")
    computed = [layout.labelled[i] for i in layout.positions(list(structure.steady_state.calibrated))]
    if len(fixed := values.drop([*prior_of(fit).labelled, *computed])):
        table = with_descriptions(fixed.to_frame("value"), model, layout)
        yield Table("calibration", "The parameters that were held fixed.", table, digits=5)
    low, _, median, _, high = quantiles(style.pooled(levels_of(fit, grid(variables, variables.labelled)), "variable"))
    table = pd.DataFrame({"median": median, "q05": low, "q95": high}, variables.labelled).rename_axis("variable")
    if table.any(axis=None):
        caption = f"The steady state, with its 90% interval {over}."
        yield Table("steady_state", caption, with_descriptions(table, model, variables), digits=4)
    else:
        yield "The steady state of every variable is zero."
