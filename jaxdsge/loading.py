"""Models by name: from the library, or from a user's Python file."""

import hashlib
import importlib
import inspect
import os
import pkgutil
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jaxdsge import library
from jaxdsge.errors import DSGEError, ModelError, listing, unknown
from jaxdsge.model.model import Model
from jaxdsge.model.views import located


def library_models() -> dict[str, Callable[..., Model]]:
    names = sorted(module.name for module in pkgutil.iter_modules(library.__path__))
    return {name: importlib.import_module(f"jaxdsge.library.{name}").model for name in names if name[0] != "_"}


def load_model(source: str | os.PathLike[str], /, **options: Any) -> Model:
    """A library model by name, or the one in a Python file, built with `options`.

    The file is run, and must define `model`: a `Model`, or a function of the options that returns one.
    """
    return Source(source).build(options)


class Source:
    """Where a model comes from, and the options that it takes."""

    def __init__(self, source: str | os.PathLike[str]) -> None:
        path = Path(source).expanduser()
        self.name, self.filename = path.stem, str(path)
        self.factory: Callable[..., Model]
        if path.suffix == ".py":
            self.factory, checksum = _run_file(path)
            self.origin = {"file": path.name, "sha256": checksum}
        elif path.suffix == ".mod":
            raise ModelError(f"Cannot read {path.name}: Dynare files are not supported. Write it as a .py file.")
        elif str(source) in (models := library_models()):
            self.factory, self.origin = models[str(source)], {"library": str(source)}
        else:
            raise ModelError(f"{unknown('model', str(source), models)} Your own model is a file ending in .py.")
        self.options = inspect.signature(self.factory).parameters

    def build(self, options: dict[str, Any]) -> Model:
        options = {name: self._checked(name, value) for name, value in options.items()}
        try:
            model = self.factory(**options)
        except DSGEError:
            raise
        except Exception as error:
            raise located(error, self.filename) from error
        if not isinstance(model, Model):
            raise ModelError(f"`model` in {self.filename} must return a Model, not {type(model).__name__}.")
        named = model.replace(name=self.name) if model.name == "model" else model
        return named._from({**self.origin, "options": options})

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


def _run_file(path: Path) -> tuple[Callable[..., Model], str]:
    """The file's model as a function of its options, and the checksum of the bytes that ran."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ModelError(f"Cannot read the model {path}: {error.strerror}.") from None
    checksum = hashlib.sha256(content).hexdigest()
    module = types.ModuleType(f"jaxdsge_user_model_{checksum[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up there
    sys.path.insert(0, folder := str(path.resolve().parent))  # as for a script, its neighbours can be imported
    try:
        exec(compile(content, str(path), "exec"), vars(module))
    except DSGEError:
        raise
    except Exception as error:
        raise located(error, str(path)) from error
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
