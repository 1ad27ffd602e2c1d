"""What `forecast` prints."""

from typing import Any

import pandas as pd
import xarray as xr

from jaxdsge.analysis import outlook_tables as tables
from jaxdsge.analysis.planning import BASELINE
from jaxdsge.cli.printing import nested, print_json


def _by_kind(array: xr.DataArray) -> dict[str, Any]:
    """The observed series and any other variables, by flat name; and the measures."""
    parts = {"forecast": array[array["kind"] != "measure"], "measures": array[array["kind"] == "measure"]}
    return {key: nested(part, {"variable": part["flat_name"].to_numpy().tolist()}) for key, part in parts.items()}


def show_json(outlook: xr.Dataset) -> None:
    """With a scenario, `forecast` and `measures` are the first one's."""
    names, cases = outlook["flat_name"].to_numpy().tolist(), {}
    for name in outlook["scenario"].to_numpy().tolist():
        own = outlook.sel(scenario=name)
        ends = own["paths"].quantile(
            [0.05, 0.95], "draw", skipna=bool(own["paths"].isnull().all(["variable", "date"]).any())
        )
        cases[name] = _by_kind(own["mean"]) | nested(ends, {"quantile": ["q05", "q95"], "variable": names})
        if name != BASELINE:
            cases[name]["shocks"] = nested(own["shocks"], {"shock": own["shock"].to_numpy().tolist()})
    baseline = cases.pop(BASELINE)
    result = {"dates": outlook["date"].to_numpy(), **next(iter(cases.values()), baseline)}
    result |= {"baseline": baseline, "scenarios": cases} if cases else {}
    if "news" in outlook:
        result["previous"] = nested(outlook["previous"], {"variable": names})
        result["news"] = nested(outlook["news"], {"variable": names, "release": outlook["release"].to_numpy().tolist()})
    print_json(result | {"warnings": outlook.attrs["warnings"].splitlines()})


def _print(title: str, table: pd.DataFrame) -> None:
    style = "{:z.2f}" if 0.1 <= table.abs().max(axis=1).median() < 1e7 else "{:z.3g}"
    print(f"{title}\n\n{table.to_string(float_format=style.format, na_rep='', line_width=120, index_names=False)}\n")


def show_tables(outlook: xr.Dataset) -> None:
    shown = tables.headlines(outlook)
    leading, has_years = shown.isel(variable=~tables.is_region(shown)), bool(tables.year_ends(outlook["date"]))
    print(f"{tables.data_ends(outlook)} {outlook.attrs['credit']}\n")
    means = leading["mean"].assign_coords(date=outlook["date"].astype(str)).transpose("variable", "scenario", "date")
    _print(
        "The mean forecast", means.stack(column=("variable", "scenario")).to_pandas().rename_axis(columns=[None, None])
    )
    if has_years:
        _print(tables.BY_YEAR, tables.by_year(shown))
    for name, how in zip(outlook["scenario"].to_numpy()[1:], outlook["how"].to_numpy()[1:], strict=True):
        _print(f'The shocks of "{name}", in standard deviations. {how}', tables.implied_shocks(outlook, name))
    if outlook.sizes.get("release"):
        _print("Why the baseline moved", tables.revisions(leading.sel(date=tables.targets(outlook))))
