"""The files that code may read: those in one folder and below it. None is ever written."""

import base64
import os
import posixpath
from collections.abc import Mapping
from pathlib import Path

from jaxdsge.lines import split_lines
from jaxdsge.matlab.errors import MAX_BYTES, OverLimit, Unsupported
from jaxdsge.matlab.syntax import Code, parse
from jaxdsge.user_files import decode, is_file, read_limited

ROOT = "<model>"  # what `pwd` calls the model's folder, wherever that is
_MAX_FOLDERS = 1000  # that `genpath` lists


class Folder:
    """Paths are relative to the root, with forward slashes.

    With no root, the files are the `stored` ones of an earlier reading, so that a model can be built again anywhere.
    """

    def __init__(self, root: Path | None, stored: Mapping[str, str] | None = None) -> None:
        self.root = root and Path(os.path.realpath(root))
        self._contents: dict[str, bytes | None] = {
            name: base64.b64decode(code) for name, code in (stored or {}).items()
        }
        self._parsed: dict[str, Code] = {}
        self._bytes = 0

    def stored(self) -> dict[str, str]:
        """Every file that was read, in Base64."""
        found = {name: content for name, content in sorted(self._contents.items()) if content is not None}
        return {name: base64.b64encode(content).decode() for name, content in found.items()}

    def _on_disk(self, path: str) -> Path | None:
        """None for a path that leads out of the root, by `..` or by a link."""
        if self.root is None or is_outside(path):
            return None
        real = Path(os.path.realpath(self.root / path))
        return real if real.is_relative_to(self.root) else None

    def read(self, path: str) -> bytes | None:
        if path not in self._contents:
            real = self._on_disk(path)
            if real is None and self.root and not is_outside(path):
                raise Unsupported(f"{path} is a link that leads out of the model's folder. Copy the file in.")
            self._contents[path] = read_limited(real, MAX_BYTES, Unsupported) if real and is_file(real) else None
            self._bytes += len(self._contents[path] or b"")
            if self._bytes > 5 * MAX_BYTES:
                raise OverLimit(f"The MATLAB code reads over the limit of {5 * MAX_BYTES // 10**6} MB of files.")
        return self._contents[path]

    def code(self, path: str) -> Code | None:
        if path not in self._parsed and (content := self.read(path)) is not None:
            self._parsed[path] = parse(split_lines(decode(content), path))
        return self._parsed.get(path)

    def folders_under(self, path: str) -> list[str]:
        """`path` and the folders below it, in order. Empty if it is none."""
        if self.root is None:
            parents = {str(parent.as_posix()) for name in self._contents for parent in Path(name).parents}
            return sorted(name for name in parents if path == "." or f"{name}/".startswith(f"{path}/"))
        found = []
        for folder, below, _ in os.walk(real) if (real := self._on_disk(path)) else ():
            below[:] = [name for name in below if name[0] not in ".+@"]
            found.append(joined(path, os.path.relpath(folder, real)))
            if len(found) >= _MAX_FOLDERS:
                break
        return sorted(found)


def joined(folder: str, name: str) -> str:
    folder, name = (".", "." + name.removeprefix(ROOT)) if name.startswith(ROOT) else (folder, name)
    return posixpath.normpath(posixpath.join(folder, name.replace("\\", "/")))


def is_outside(path: str) -> bool:
    return f"{path}/".startswith(("/", "../", "~")) or ":" in path or "\0" in path
