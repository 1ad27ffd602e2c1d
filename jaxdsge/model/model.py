"""The model as users hold it."""

import copy
import dataclasses
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdsge.errors import DSGEWarning, ModelError, unknown
from jaxdsge.model.constraints import Bound, Constraint
from jaxdsge.model.filtering import Filtering
from jaxdsge.model.frozen import Frozen, frozen_warning
from jaxdsge.model.measures import Measure, check_measures, fits
from jaxdsge.model.steady import Numerical
from jaxdsge.model.structure import CUT_OFF, Structure

_DEFINING = {"equations", "variables", "shocks", "parameters", "derived", "steady_state"}
_STRUCTURAL = _DEFINING | {"coords", "suffixes", "correlations", "measurement_errors", "filtering", "cut_off"}
_STRUCTURAL |= {"constraints"}


@dataclasses.dataclass(frozen=True, eq=False)
class _Declaration:
    arguments: Mapping[str, Any]
    structure: Structure
    origin: Mapping[str, Any] | None = None  # the library name or the file that `load_model` built it from
    frozen: Frozen = dataclasses.field(default_factory=dict)


class Model:
    """A DSGE model at one point of its parameters. It is immutable, and a pytree of those parameters.

    equations: a function of `(x, e, p)`, the variables, shocks and parameters, that returns a dict of
        residuals by name. `x(+1).C` is a lead, `x(-1).K` a lag and `x.steady.Y` the steady state.
    variables: their names, as a list or one string. `Y[region]` carries a dimension of `coords`.
    shocks: their standard deviations by name. That of `eM` becomes the parameter `sd_eM`.
    parameters: their values by name. One number serves every element of `theta[region]`.
    derived: a function of `p` that returns more parameters by name. They follow the others, and cannot be set.
    steady_state: a function of `p` that returns each variable's value, or `Numerical`. Zero if left out.
    coords: the labels of each dimension.
    suffixes: the dimensions whose labels end flat names, as in `Y_h`, where others put a position, as in `Y_1`.
    correlations: by pair of shocks. That of `("eA", "eD")` becomes the parameter `corr_eA_eD`. A pair of
        variables correlates their measurement errors.
    measurement_errors: their standard deviations by variable. That of `y` becomes the parameter `sd_y`.
    filtering: the start of the Kalman filter, a presample and trends in the data, as `Filtering`.
    cut_off: the modulus up to which a root counts as stable; Dynare's `qz_criterium`.
    constraints: those that bind only at times: a `Constraint` under a name of its own, or a `Bound` under that of
        its equation.
    observables: the variables that the data must hold. If left out, each column of the data names one.
    priors: the default priors by parameter. A parameter without one stays at its value.
    headline: the shock and the variables whose responses a run plots, as in `("eM", "Y", "PI")`.
    headline_impact: the size at which a report shows that shock: a variable, its move on impact, and words for
        that, as in `("rate_obs", 0.25, "100 basis points a year")`.
    measures: the figures that a forecast gives beside the series, each a `Measure`, by name.
    descriptions, units: readable text by name, for plots and tables.
    by_region: what `--region` sets. By parameter, a function from the regions' GDP shares by label to its values.
    tiles: the map of the dimension `region`: a country's name, or its labels in rows of text, with ".." for a gap.
    """

    def __init__(
        self,
        equations: Callable[[Any, Any, Any], Any],
        *,
        variables: str | Iterable[str],
        shocks: Mapping[str, Any],
        parameters: Mapping[str, Any] | None = None,
        derived: Callable[[Any], Mapping[str, Any]] | None = None,
        steady_state: Callable[[Any], Mapping[str, Any]] | Numerical | None = None,
        coords: Mapping[str, Sequence[Any]] | None = None,
        suffixes: str | Iterable[str] = (),
        correlations: Mapping[tuple[str, str], Any] | None = None,
        measurement_errors: Mapping[str, Any] | None = None,
        filtering: Filtering | None = None,
        cut_off: float = CUT_OFF,
        constraints: Mapping[str, Constraint | Bound] | None = None,
        observables: str | Iterable[str] = (),
        priors: Mapping[str, Any] | None = None,
        headline: Sequence[str] = (),
        headline_impact: tuple[str, float, str] | None = None,
        measures: Mapping[str, Measure] | None = None,
        descriptions: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        by_region: Mapping[str, Callable[[dict[str, float]], Any]] | None = None,
        tiles: str | None = None,
        name: str = "model",
    ) -> None:
        if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
            raise ModelError("jaxdsge needs float64, but `jax_enable_x64` was switched off after its import.")
        arguments: dict[str, Any] = {
            "equations": equations,
            "variables": variables if isinstance(variables, str) else tuple(variables),
            "shocks": _copied(shocks),
            "parameters": _copied(_as_dict("parameters", parameters)),
            "derived": derived,
            "steady_state": steady_state,
            "coords": _as_dict("coords", coords),
            "suffixes": suffixes if isinstance(suffixes, str) else tuple(suffixes),
            "correlations": _copied(_as_dict("correlations", correlations)),
            "measurement_errors": _copied(_as_dict("measurement_errors", measurement_errors)),
            "filtering": filtering,
            "cut_off": cut_off,
            "constraints": _as_dict("constraints", constraints),
        }
        structure = Structure(**arguments)
        self._values, arguments["coords"] = dict(structure.defaults), structure.coords
        notes = {
            "observables": observables,
            "priors": priors,
            "headline": headline,
            "headline_impact": headline_impact,
            "measures": measures,
            "by_region": by_region,
            "tiles": tiles,
        }
        self._declare(structure, arguments | notes | {"descriptions": descriptions, "units": units, "name": name})

    def _declare(self, structure: Structure, arguments: dict[str, Any]) -> None:
        for key in ("observables", "headline"):
            arguments[key] = tuple(structure.variables.names(arguments[key]))
        for key in ("priors", "measures", "descriptions", "units"):
            arguments[key] = _as_dict(key, arguments[key])
        if arguments["by_region"] is not None:
            arguments["by_region"] = _as_dict("by_region", arguments["by_region"])
            if not all(map(callable, arguments["by_region"].values())):
                raise ModelError("`by_region` takes, for each parameter, a function of the regions' GDP shares.")
        if not isinstance(arguments["tiles"], str | None):
            raise ModelError("`tiles` is a country's name, or one string with a line of labels for each row of a map.")
        structure.variables.positions([*arguments["observables"], *arguments["headline"][1:]])
        structure.shocks.positions(arguments["headline"][:1])
        structure.parameters.positions(list(arguments["priors"]))
        check_measures(arguments["measures"], structure)
        match arguments["headline_impact"]:
            case [str(variable), int() | float(), str()]:
                structure.variables.select(variable)
            case other if other is not None:
                raise ModelError('`headline_impact` reads as ("rate", 0.25, "100 basis points").')
        names = [*structure.variables.dims, *structure.shocks.dims, *structure.parameters.dims]
        for key in (*arguments["descriptions"], *arguments["units"]):
            if key not in names:
                raise ModelError(f"In `descriptions` or `units`: {unknown('name', key, names)}")
        self._declaration = _Declaration(arguments, structure)

    @property
    def _structure(self) -> Structure:
        return self._declaration.structure

    @property
    def name(self) -> str:
        """For reports and run folders."""
        return self._declaration.arguments["name"]

    @property
    def variables(self) -> list[str]:
        """The variables' flat names, in the order of a solution's rows."""
        return list(self._structure.variables.flat)

    @property
    def shocks(self) -> list[str]:
        """The shocks' flat names."""
        return list(self._structure.shocks.flat)

    @property
    def observables(self) -> list[str]:
        """The flat names of the variables that the data must hold."""
        variables = self._structure.variables
        return [variables.flat[i] for i in dict.fromkeys(variables.positions(self._note("observables")))]

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The values by name, with standard deviations and correlations. Change them with `set`.

        A derived parameter is NaN here; a solution's `parameters` has its value.
        """
        return MappingProxyType({name: self._values[name] for name in self._structure.parameters.dims})

    @property
    def coords(self) -> dict[str, tuple[str, ...]]:
        """The labels of each dimension."""
        return dict(self._structure.coords)

    @property
    def priors(self) -> dict[str, Any]:
        """The default priors by parameter, as a copy. Change them with `replace`."""
        return dict(self._note("priors"))

    @property
    def measures(self) -> dict[str, Measure]:
        """The declared measures by name, as a copy. Change them with `replace`."""
        return dict(self._note("measures"))

    @property
    def filtering(self) -> Filtering:
        """The start of the Kalman filter, the presample and any trends in the data."""
        return self._structure.filtering

    def _note(self, key: str) -> Any:
        return self._declaration.arguments[key]

    def set(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> "Model":
        """This model at other parameter values: `set(theta=0.7)`, `set(theta_SP=0.7)`, `set({"lambda": 1})`.

        It works under `jit`, `grad` and `vmap`, and the result shares this model's compiled code.
        """
        structure, new, given = self._structure, dict(self._values), _as_dict("values", values) | named
        for key, value in given.items():
            name, at, _ = structure.parameters.select(key)
            if name in structure.derived:
                raise ModelError(f"'{name}' is derived from other parameters. Set those instead.")
            if name in structure.steady_state.calibrated:
                raise ModelError(f"'{name}' is set by the steady state, so a value given here would be ignored.")
            value = structure.checked(key, value)
            if not at:
                new[name] = value
            elif isinstance(value, np.ndarray) and isinstance(new[name], np.ndarray):
                new[name] = new[name].copy()
                new[name][at] = value
                new[name].flags.writeable = False
            else:
                new[name] = jnp.asarray(new[name]).at[at].set(value)
        self._warn_of_frozen(given)
        return self._at(new)

    def _warn_of_frozen(self, moved: Iterable[str]) -> None:
        """A parameter that has a prior got this warning along with it."""
        unwarned = {name: stale for name, stale in self._declaration.frozen.items() if name not in self._note("priors")}
        if message := frozen_warning(unwarned, moved):
            warnings.warn(message, DSGEWarning, stacklevel=3)

    def replace(self, **changes: Any) -> "Model":
        """This model with other arguments, such as `observables` or `measurement_errors`.

        Values given through `set` stay, unless the argument that declares them is replaced.
        """
        arguments = dict(self._declaration.arguments)
        for key in changes:
            if key not in arguments:
                raise ModelError(unknown("argument", key, arguments))
        if "headline" in changes:
            arguments["headline_impact"] = None  # it was the size of another shock
        frozen = {} if changes.keys() & {"equations", "parameters"} else self._declaration.frozen
        if frozen:
            self._warn_of_frozen(changes.get("priors") or ())
        if not changes.keys() & _STRUCTURAL:
            model = copy.copy(self)
            model._declare(self._structure, arguments | changes)
            return model._with(origin=self._declaration.origin, frozen=frozen)
        if not changes.keys() & _DEFINING:
            self._structure.require_unchanged()
        bare: dict[str, Any] = arguments | {"measures": None, "headline_impact": None}
        model = Model(**bare | changes)
        old, new = self._structure, model._structure
        # These two come with a library model, and must not stand in the way of other variables or parameters.
        impact = arguments["headline_impact"]
        notes = {
            "measures": {name: own for name, own in arguments["measures"].items() if fits(name, own, new)},
            "headline_impact": impact if impact and impact[0] in new.variables else None,
        }
        model._declare(new, dict(model._declaration.arguments) | {k: v for k, v in notes.items() if k not in changes})
        redeclared = {name for key in changes for name in _declared_by(new, key)}
        redeclared -= {name for name in new.of_filtering if _same(new.defaults[name], old.defaults.get(name))}
        kept = new.defaults.keys() - redeclared - {*new.steady_state.calibrated, *old.derived}
        for name, value in self._values.items():
            if name in kept and not _same(value, old.defaults[name]):
                if new.parameters.shapes[name] != value.shape or _reordered(old, new, name):
                    raise ModelError(f"The value set for '{name}' does not fit the new dimensions. Set it after.")
                model = model.set({name: value})
        return model._with(origin=None if changes.keys() & _DEFINING else self._declaration.origin, frozen=frozen)

    def _with(self, **notes: Any) -> "Model":
        return _assembled(dataclasses.replace(self._declaration, **notes), (self._values,))

    def _at(self, values: dict[str, Any]) -> "Model":
        return _assembled(self._declaration, (values,))

    def __repr__(self) -> str:
        structure = self._structure
        sizes = f"{structure.variables.size} variables, {structure.shocks.size} shocks"
        return f"<Model {self.name}: {sizes}, {structure.parameters.size} parameters>"


def _assembled(declaration: _Declaration, children: Iterable[dict[str, Any]]) -> Model:
    model = object.__new__(Model)
    model._declaration, (model._values,) = declaration, children
    return model


jax.tree_util.register_pytree_node(Model, lambda model: ((model._values,), model._declaration), _assembled)


def _as_dict(argument: str, value: Any) -> dict[Any, Any]:
    if not (value is None or hasattr(value, "keys")):
        raise ModelError(f"`{argument}` must be a dict by name, not {type(value).__name__}.")
    return {} if value is None else dict(value)


def _copied(value: Any) -> Any:
    """`replace` reads the arguments again, and by then their owner may have changed an array."""
    if isinstance(value, Mapping):
        return {label: _copied(part) for label, part in value.items()}
    if isinstance(value, list | tuple):
        return [_copied(part) for part in value]
    return value.copy() if hasattr(value, "copy") and not isinstance(value, jax.Array) else value


def _same(value: Any, declared: Any) -> bool:
    return isinstance(value, np.ndarray) and isinstance(declared, np.ndarray) and np.array_equal(value, declared)


def _reordered(old: Structure, new: Structure, name: str) -> bool:
    """Whether a label of this parameter has moved to another place. New labels only rename the places."""
    pairs = zip(old.parameters.dims[name], new.parameters.dims[name], strict=True)
    return any(
        a != b and a in new.coords[now]
        for was, now in pairs
        for a, b in zip(old.coords[was], new.coords[now], strict=True)
    )


def _declared_by(structure: Structure, argument: str) -> Iterable[str]:
    """The parameters whose values one argument of `Model` gives."""
    implied: dict[str, Iterable[str]] = {
        "shocks": [f"sd_{name}" for name in structure.shocks.dims],
        "correlations": structure.correlations,
        "measurement_errors": structure.measurement_errors,
        "filtering": structure.of_filtering,
    }
    if argument == "parameters":
        return set(structure.defaults).difference(*implied.values())
    return implied.get(argument, ())
