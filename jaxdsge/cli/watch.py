"""Running a command again whenever its model is saved."""

import contextlib
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import watchfiles

from jaxdsge.cli.printing import note
from jaxdsge.errors import DSGEError, DSGEWarning
from jaxdsge.user_files import is_file

_SOURCES = (".mod", ".dyn", ".inc", ".m", ".py")  # beside the model, which may include, call or import them


@contextlib.contextmanager
def _imported_afresh(folder: Path) -> Iterator[None]:
    """Python would keep the modules that a model imports from its folder, and so miss an edit to them."""
    before = set(sys.modules)
    try:
        yield
    finally:
        for name in set(sys.modules) - before:
            file, top = Path(getattr(sys.modules[name], "__file__", None) or ""), name.partition(".")[0]
            if top != "jaxdsge" and (file == folder / f"{top}.py" or file.is_relative_to(folder / top)):
                del sys.modules[name]


def on_each_save(command: Callable[[], None], model: Path, parameters: Path | None) -> None:
    """Until Ctrl-C. A mistake is shown, and the watch goes on."""
    if not is_file(model):
        raise DSGEError(f"--watch needs a model in a .mod or .py file, and {model} is not one.")
    folder, files = model.resolve().parent, {file.resolve() for file in (model, parameters) if file and is_file(file)}
    sys.dont_write_bytecode = True  # bytecode is matched to its source by the second, and two edits may share one

    def matters(_: object, name: str) -> bool:
        path = Path(name)
        return path in files or (path.parent == folder and path.suffix.lower() in _SOURCES and path.name[0] != ".")

    # Folders, since many editors save by replacing the file. The first timeout says that the watch has begun.
    folders = {file.parent for file in files}
    saves = watchfiles.watch(*folders, watch_filter=matters, recursive=False, rust_timeout=100, yield_on_timeout=True)
    with contextlib.suppress(KeyboardInterrupt):
        for turn, changes in enumerate(saves):
            if turn and not changes:
                continue
            started = time.perf_counter()
            try:
                with _imported_afresh(folder), warnings.catch_warnings(action="default", category=DSGEWarning):
                    command()
                outcome = f"Solved in {time.perf_counter() - started:.1f} s."
            except DSGEError as error:
                note(f"Error: {error}")
                outcome = "Any earlier output or plot is out of date."
            sys.stdout.flush()
            note(f"{time.strftime('%H:%M:%S')} {outcome} Watching {model.name}; Ctrl-C stops.\n")
