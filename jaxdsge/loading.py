"""Models by name: from the library, from a user's Python file, or from a Dynare file."""

import contextlib
import functools
import hashlib
import importlib
import inspect
import pkgutil
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from jaxdsge import library
from jaxdsge.dynare.experiment import Experiment
from jaxdsge.dynare.macros import expand
from jaxdsge.dynare.modfile import read_model
from jaxdsge.dynare.sample import read_sample
from jaxdsge.dynare.simulations import run_experiments
from jaxdsge.dynare.source import read_source
from jaxdsge.errors import DSGEError, ModelError, listing, unknown
from jaxdsge.likelihood.observations import column_names
from jaxdsge.lines import Line, split_lines
from jaxdsge.model.doors import origin_of, with_origin
from jaxdsge.model.model import Model
from jaxdsge.model.views import located
from jaxdsge.user_files import PathLike, decode, user_path


def library_models() -> dict[str, Callable[..., Model]]:
    names = sorted(module.name for module in pkgutil.iter_modules(library.__path__))
    return {name: importlib.import_module(f"jaxdsge.library.{name}").model for name in names if name[0] != "_"}


def load_model(source: PathLike, /, **options: Any) -> Model:
    """A library model by name, or the one in a .py or .mod file, built with `options`.

    A Dynare file is taken as it stands at its first computation, and the options are its macro variables.
    A Python file is run, and must define `model`: a `Model`, or a function of the options that returns one.
    """
    return Source(source).build(options)


def load_estimation(path: PathLike, /, data: Any = None, **macros: Any) -> tuple[Model, pd.DataFrame]:
    """The model and the data of a Dynare file's `estimation`, as in `estimate(*load_estimation("theirs.mod"))`.

    The model is at Dynare's starting values, those of `mode_file` first. The data are the `datafile`'s, or else
    `data`, a path or a DataFrame; either way they are cut and transformed as the options say.
    """
    if not _is_dynare(Path(path)):
        raise ModelError(f"load_estimation reads a .mod file, not {path}. Use load_model and data.read_table.")
    model = Source(path, estimating=True).build(macros)
    return model, read_sample(sample_settings(model), column_names(model), data)


def load_paths(path: PathLike, /, **macros: Any) -> list[xr.DataArray]:
    """Run a Dynare file's perfect-foresight and OccBin experiments. Each gives levels by variable, from period 1."""
    return [experiment.paths() for experiment in load_experiments(path, macros)[0]]


def load_experiments(
    source: PathLike, macros: Mapping[str, Any], most: int | None = None
) -> tuple[list[Experiment], bool]:
    """The first so many, and whether more may follow."""
    if not _is_dynare(path := user_path(source)):
        raise ModelError(f"Only a .mod file holds experiments, not {source}. Use perfect_foresight or piecewise.")
    return run_experiments(DynareFile.read(path, macros).lines, path, most)


class DynareFile(NamedTuple):
    path: Path
    checksum: str
    lines: list[Line]  # free of macros

    @classmethod
    def read(cls, path: Path, macros: Mapping[str, Any]) -> "DynareFile":
        if not _is_dynare(path):
            raise ModelError(f"A Dynare file ends in .mod or .dyn, and {path} does not.")
        content = read_source(path)
        lines = expand(split_lines(decode(content), path.name), path.parent, macros)
        return cls(path, hashlib.sha256(content).hexdigest(), lines)

    def origin(self, estimating: bool, sample: dict[str, Any], files: dict[str, str]) -> dict[str, Any]:
        """Enough to build the model again with no other file."""
        text = "\n".join(line.text for line in self.lines)
        origin = {"file": self.path.name, "sha256": self.checksum, "sample": sample, "estimating": estimating}
        return origin | {"text": text} | ({"matlab_files": files} if files else {})


def sample_settings(model: Model) -> Mapping[str, Any]:
    """How a Dynare file asks for its data to be read. Empty for any other model."""
    return origin_of(model).get("sample", {})


def _is_dynare(path: Path) -> bool:
    return path.suffix.lower() in (".mod", ".dyn")


class Source:
    """Where a model comes from, and the options that it takes."""

    def __init__(self, source: PathLike, estimating: bool = False) -> None:
        path = user_path(source)
        self.name, self.filename = path.stem, str(path)
        self.factory: Callable[..., Model]
        self.origin: dict[str, Any]
        if path.suffix.lower() == ".py":
            self.factory, checksum = _run_file(path)
            self.origin = {"file": path.name, "sha256": checksum}
        elif _is_dynare(path):
            self.factory = functools.partial(self._read_dynare, path, estimating)
        elif str(source) in (models := library_models()):
            self.factory, self.origin = models[str(source)], {"library": str(source)}
        else:
            raise ModelError(f"{unknown('model', str(source), models)} Your own model is a file ending in .py or .mod.")
        self.options = inspect.signature(self.factory).parameters

    def _read_dynare(self, path: Path, estimating: bool, /, **macros: Any) -> Model:
        file = DynareFile.read(path, macros)
        reading = read_model(file.lines, path, estimating)
        reading.report()
        self.origin = file.origin(estimating, reading.sample, reading.files)
        return reading.model

    def build(self, options: dict[str, Any]) -> Model:
        options = {name: self._checked(name, value) for name, value in options.items()}
        with contextlib.nullcontext() if _is_dynare(Path(self.filename)) else _as_users_code(self.filename):
            model = self.factory(**options)
        if not isinstance(model, Model):
            raise ModelError(f"`model` in {self.filename} must return a Model, not {type(model).__name__}.")
        named = model.replace(name=self.name) if model.name == "model" else model
        return with_origin(named, {**self.origin, "options": options})

    def _checked(self, name: str, value: Any) -> Any:
        if name not in self.options:
            if any(option.kind is option.VAR_KEYWORD for option in self.options.values()):
                return value
            raise ModelError(f"{self.name}: {unknown('option', name, self.options)}")
        if isinstance(self.options[name].default, bool):
            if value not in (True, False):
                raise ModelError(f"{self.name}: the option '{name}' is true or false, not {value!r}.")
            return bool(value)
        return value


@contextlib.contextmanager
def _as_users_code(filename: str) -> Iterator[None]:
    """Python that a user wrote, or gave options to, may raise anything."""
    try:
        yield
    except DSGEError:
        raise
    except Exception as error:
        raise located(error, filename) from error


def _run_file(path: Path) -> tuple[Callable[..., Model], str]:
    """The file's model as a function of its options, and the checksum of the bytes that ran."""
    try:
        content = path.read_bytes()
    except (OSError, ValueError) as error:
        raise ModelError(f"Cannot read the model {path}: {getattr(error, 'strerror', error)}.") from None
    checksum = hashlib.sha256(content).hexdigest()
    module = types.ModuleType(f"jaxdsge_user_model_{checksum[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up there
    sys.path.insert(0, folder := str(path.resolve().parent))  # as for a script, its neighbours can be imported
    try:
        with _as_users_code(str(path)):
            exec(compile(content, str(path), "exec"), vars(module))
    finally:
        sys.path.remove(folder)

    defined = {name: value for name, value in vars(module).items() if isinstance(value, Model)}
    found = vars(module).get("model", next(iter(defined.values())) if len(defined) == 1 else None)
    if isinstance(found, Model):
        return (lambda: found), checksum
    if callable(found):
        return found, checksum
    raise ModelError(
        f"{path} must define `model`: a Model, or a function that returns one."
        + (f" It defines {listing(defined)}." if defined else "")
    )
