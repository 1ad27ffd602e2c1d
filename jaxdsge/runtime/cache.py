"""JAX's cache of compiled programs on disk, kept whole and within a size limit."""

import contextlib
import re
from pathlib import Path

from jaxdsge.user_files import cache_folder

_MOST_BYTES = 1_000_000_000
_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '([\w.-]+)'")


def _folder() -> Path:
    return cache_folder() / "compiled"


def keep_compiled_programs() -> None:
    """Turn the cache on, unless the user has placed it."""
    import jax  # late, since the command line imports this module before its first line of output

    if not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        jax.config.update("jax_compilation_cache_dir", str(_folder()))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        trim(_folder(), _MOST_BYTES)


def trim(folder: Path, most: int) -> None:
    """Delete the entries that were used longest ago. JAX's own limit fails on entries that were written without it."""
    with contextlib.suppress(OSError):  # another process got there first, or the folder is read-only
        entries = [(file.stat(), file) for file in folder.glob("*-cache")]
        for status, file in sorted(entries, key=lambda entry: -max(entry[0].st_atime, entry[0].st_mtime)):
            if (most := most - status.st_size) < 0:
                file.unlink()


def forget_damaged(warning: str) -> bool:
    """Whether this is JAX's warning of a damaged entry, which it would never replace. It writes a missing one anew."""
    found = _UNREADABLE.match(warning)
    files = list(_folder().glob(f"{found[1]}-*-cache")) if found else []  # it names the function, not its one entry
    try:
        for file in files:
            file.unlink(missing_ok=True)
    except OSError:
        return False
    return bool(files)
