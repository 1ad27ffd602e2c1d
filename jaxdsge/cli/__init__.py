"""The command line. It parses, calls the API and prints; JAX is imported only by the commands that need it."""

import atexit
import contextlib
import errno
import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any, NoReturn

from jaxdsge.cli.commands import app
from jaxdsge.cli.printing import note
from jaxdsge.errors import DSGEError, DSGEWarning
from jaxdsge.runtime.cache import forget_damaged


def main(arguments: list[str] | None = None) -> None:
    """A user's mistake ends in one message and exit status 2."""
    gc.set_threshold(100_000, 20, 100)  # importing and tracing make many small objects, which it would keep scanning
    atexit.register(gc.freeze)  # or Python would scan them all again as it exits
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows code page has no π̂; standard error escapes it already
        sys.stdout.reconfigure(errors="backslashreplace")
    logger, handler = logging.getLogger("jaxdsge"), logging.StreamHandler(sys.stderr)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with _flushed(), warnings.catch_warnings(action="default", category=DSGEWarning):
            warnings.showwarning = _show_warning
            app(arguments, prog_name="jaxdsge")
    except DSGEError as error:
        note(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        _leave(error)
    finally:
        logger.removeHandler(handler)


@contextlib.contextmanager
def _flushed() -> Iterator[None]:
    """A short result is written only now, so a failure would otherwise come as Python exits."""
    try:
        yield
    finally:
        if sys.stdout:
            sys.stdout.flush()


def _leave(error: OSError) -> NoReturn:
    """A reader that has had enough, as `head` has, gets no message."""
    is_closed = isinstance(error, BrokenPipeError)
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) and not error.filename
    with contextlib.suppress(OSError):
        if is_full:
            note(f"Error: Cannot write the output: {error.strerror}. It is incomplete; free some space and run again.")
        elif not is_closed:
            note(f"Error: {error}")
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # what is left must go somewhere, or Python tries again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(1 if is_closed else 2)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    if not forget_damaged(str(message)):
        note(f"Warning: {message}")
