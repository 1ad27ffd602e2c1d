"""The multipliers of `fiscal_union` beside those that Nakamura and Steinsson (2014) publish."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from jaxdsge.cli.options import Json
from jaxdsge.cli.printing import note, print_json


class Case(NamedTuple):
    title: str
    options: dict[str, Any]
    figures: dict[str, float]  # as published
    rho_g: float | None = None


_FLEXIBLE = {"flexible_prices": True}
_BALANCED = {"flexible_prices": True, "balanced_budget": True}
_PEG = {"policy": "nominal_rate"}

# Their Table 6; Table 7, and Table 9 as revised.
PUBLISHED = {
    "separable": [
        Case("Taylor rule", {}, {"aggregate": 0.20, "relative": 0.83}),
        Case("constant real rate", {"policy": "real_rate"}, {"aggregate": 1.00, "relative": 0.83}),
        Case("constant nominal rate", _PEG, {"aggregate": math.inf, "relative": 0.83}),
        Case("constant nominal rate, rho_g 0.85", _PEG, {"aggregate": 1.70, "relative": 0.90}, 0.85),
        Case("flexible prices", _FLEXIBLE, {"aggregate": 0.39, "relative": 0.43}),
        Case("flexible prices, balanced budget", _BALANCED, {"aggregate": 0.32, "relative": 0.43}),
    ],
    "ghh": [
        Case("Taylor rule", {}, {"aggregate": 0.12, "relative": 1.42, "relative_cpi": 0.17}),
        Case("constant real rate", {"policy": "real_rate"}, {"aggregate": 7.00, "relative": 1.42}),
        Case("constant nominal rate", _PEG, {"aggregate": math.inf, "relative": 1.42}),
        Case("constant nominal rate, rho_g 0.5", _PEG, {"aggregate": 8.73, "relative": 2.04}, 0.5),
        Case("flexible prices", _FLEXIBLE, {"aggregate": 0.00, "relative": 0.30}),
        Case("flexible prices, balanced budget", _BALANCED, {"aggregate": -0.18, "relative": 0.30}),
        Case("regional capital", {"capital": "regional"}, {"relative": 0.98, "relative_cpi": 0.09}),
        Case("firm capital", {"capital": "firm"}, {"relative": 1.74, "relative_cpi": 0.15}),
        Case(
            "firm capital, flexible prices", {"capital": "firm", **_FLEXIBLE}, {"relative": 0.22, "relative_cpi": 0.29}
        ),
    ],
}


def rows() -> Iterator[dict[str, Any]]:
    """One for each published figure, with the model's under the published conventions and as derived."""
    from jaxdsge.analysis.solution import solve
    from jaxdsge.library import fiscal_union

    build = functools.cache(fiscal_union.model)

    def computed(preferences: str, case: Case, published: bool) -> dict[str, Any]:
        model = build(preferences, **case.options, published=published)
        model = model if case.rho_g is None else model.set(rho_g=case.rho_g)
        return fiscal_union.multipliers(solve(model, solver="doubling"))  # JAX cannot cache QZ's callback

    for preferences, cases in PUBLISHED.items():
        for case in cases:
            derived = computed(preferences, case, False)
            # The conventions touch only GHH preferences and capital.
            reproduced = computed(preferences, case, True) if preferences == "ghh" else derived
            for name, figure in case.figures.items():
                values = {"published": figure, "reproduced": float(reproduced[name]), "derived": float(derived[name])}
                matches = round(values["reproduced"], 2) == figure
                yield {"preferences": preferences, "case": case.title, "multiplier": name, **values, "matches": matches}


def multipliers(as_json: Json = False) -> None:
    """Print fiscal_union's multipliers beside Nakamura and Steinsson's."""
    note("Solving the variants of fiscal_union; the first run compiles each.")
    from jaxdsge.cli.startup import start_jax

    start_jax()
    if as_json:
        return print_json({"multipliers": list(rows())})
    line = "{:<13}{:<35}{:<13}{:>10}{:>12}{:>9}{}".format
    print(line("preferences", "case", "multiplier", "published", "reproduced", "derived", ""))
    for row in rows():
        ours = (f"{row[key]:z.3f}" for key in ("reproduced", "derived"))
        names = (row[key] for key in ("preferences", "case", "multiplier"))
        print(line(*names, f"{row['published']:.2f}", *ours, "" if row["matches"] else "  *"), flush=True)
    return print(
        "\nreproduced: with -D published=true, the conventions behind the published figures. derived: without them."
        "\n*: not reproduced. The tax that balances the budget here gives other figures than the published ones."
    )
