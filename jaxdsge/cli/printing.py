"""Results go to standard output; progress, notes and warnings to standard error."""

import contextlib
import json
import sys
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from jaxdsge.errors import DSGEWarning

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Warnings are shown as ever, and ours are listed too."""
    noted: list[str] = []
    show = warnings.showwarning

    def show_and_note(message: Any, category: type[Warning], *rest: Any, **named: Any) -> None:
        show(message, category, *rest, **named)
        if issubclass(category, DSGEWarning):
            noted.append(str(message))

    with warnings.catch_warnings():
        warnings.showwarning = show_and_note
        yield noted


def nested(array: "xr.DataArray", labels: dict[str, list[str]]) -> Any:
    """Dicts within dicts, along the dimensions of `labels` in their order. Any that is left becomes a list."""

    def nest(values: Any, keys: list[list[str]]) -> Any:
        return {key: nest(part, keys[1:]) for key, part in zip(keys[0], values, strict=True)} if keys else values

    return nest(array.transpose(*labels, ...).to_numpy(), list(labels.values()))


def print_json(result: Mapping[str, Any]) -> None:
    from jaxdsge.plain import plain

    print(json.dumps(plain(result), allow_nan=False))


def print_table(table: "pd.DataFrame") -> None:
    special = {"ess_bulk": ".0f", "ess_tail": ".0f", "r_hat": ".3f"}
    numbers = table.select_dtypes("number")
    cells = {name: [format(value + 0.0, special.get(name, ".5g")) for value in table[name]] for name in numbers}
    first = [str(table.index.name), *table.index]
    columns = [[text.ljust(max(map(len, first))) for text in first]]
    for name, texts in cells.items():
        columns.append([text.rjust(max(map(len, [name, *texts]))) for text in [name, *texts]])
    columns += [[name, *table[name]] for name in table if name not in numbers]
    print("\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True)), flush=True)
