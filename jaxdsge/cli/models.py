"""From MODEL and its options to a `Model`."""

import contextlib
import json
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxdsge.cli.filters import with_filters
from jaxdsge.cli.options import FilterOptions, ModelOptions
from jaxdsge.cli.pairs import numbers, pairs
from jaxdsge.cli.printing import note
from jaxdsge.cli.regions import for_regions, warn_of_defaults
from jaxdsge.data import regions
from jaxdsge.errors import DSGEError, ModelError, listing
from jaxdsge.loading import Source
from jaxdsge.model.doors import structure_of
from jaxdsge.model.model import Model
from jaxdsge.user_files import decode, read_limited, user_path

_LARGEST = 50_000_000  # bytes: the output of `solve --json`, with all its responses, serves as --params


def build_model(
    options: ModelOptions, region: str | None, filters: FilterOptions | None = None, estimating: bool = True
) -> Model:
    """Later settings win: the defaults, --region, --params, --set.

    If `estimating`, as for every command but `solve`, a Dynare file is taken as its `estimation` takes it.
    """
    source = Source(options.model, estimating)
    defined = options_of(options.define)
    shares = None if region is None else regions(region).gdp_share
    if shares is not None and "regions" in source.options:
        defined.setdefault("regions", len(shares))
    if takes_names := region is not None and "region" in source.options:
        defined["region"] = region
    model = source.build(defined)
    if shares is not None and not takes_names:
        model = for_regions(model, dict(shares))
    model = with_filters(model, filters) if filters else model
    values = _read_parameters(options.params, model) if options.params else {}
    given = [*values, *(chosen := assigned(options))]
    model = model.set(values).set(chosen)
    if shares is None:
        warn_of_defaults(model, given)
    return model


def options_of(defined: list[str] | None) -> dict[str, Any]:
    return {name: _literal(text) for name, text in pairs("-D", defined).items()}


@contextlib.contextmanager
def at_order(order: int) -> Iterator[None]:
    """A Dynare file that asks for this order gets it, so there is nothing to warn of."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f"Dynare would work at order {order} ")
        yield


def assigned(options: ModelOptions) -> dict[str, float]:
    return numbers("--set", options.assign)


def _literal(text: str) -> Any:
    try:
        return json.loads(text.lower() if text.lower() in ("true", "false") else text)
    except (ValueError, RecursionError):
        return float(text) if re.fullmatch(r"[+-]?(\d+\.\d*|\.\d+)([eE][+-]?\d+)?", text) else text  # .5 is no JSON


def _read_parameters(path: Path, model: Model) -> dict[str, Any]:
    def no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if twice := [name for name, count in Counter(name for name, _ in pairs).items() if count > 1]:
            raise DSGEError(f"{path} gives '{twice[0]}' twice.")
        return dict(pairs)

    text = decode(read_limited(user_path(path), _LARGEST, DSGEError))
    try:
        content = json.loads(text, object_pairs_hook=no_repeats, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise DSGEError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(content, dict) or not isinstance(content.get("parameters"), dict):
        raise DSGEError(f'{path} must hold a `parameters` object, as in {{"parameters": {{"theta_1": 0.7}}}}.')
    if not isinstance(deviations := content.get("shock_std", {}), dict):
        raise DSGEError(f'In {path}, `shock_std` must be an object, as in {{"eM": 0.01}}.')
    values = {f"sd_{shock}": sd for shock, sd in deviations.items()} | content["parameters"]
    if flags := [key for key, value in values.items() if isinstance(value, bool)]:
        raise DSGEError(f"In {path}, '{flags[0]}' must be a number.")
    structure = structure_of(model)
    try:
        derived = [key for key in values if structure.parameters.select(key).name in structure.steady_state.calibrated]
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    if derived:
        note(f"The steady state sets {listing(derived)}, not {path}.")
    return {key: value for key, value in values.items() if key not in derived}
