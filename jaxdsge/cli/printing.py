"""Results go to standard output; progress, notes and warnings to standard error."""

import json
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_json(result: Mapping[str, Any]) -> None:
    from jaxdsge.infer.record import plain

    print(json.dumps(plain(result), allow_nan=False))


def print_table(table: "pd.DataFrame") -> None:
    special = {"ess_bulk": ".0f", "ess_tail": ".0f", "r_hat": ".3f"}
    cells = {name: [format(value + 0.0, special.get(name, ".5g")) for value in table[name]] for name in table}
    first = [str(table.index.name), *table.index]
    columns = [[text.ljust(max(map(len, first))) for text in first]]
    for name, texts in cells.items():
        columns.append([text.rjust(max(map(len, [name, *texts]))) for text in [name, *texts]])
    print("\n".join("  ".join(row) for row in zip(*columns, strict=True)), flush=True)
