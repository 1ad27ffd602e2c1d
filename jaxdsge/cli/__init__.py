"""The command line. It parses, calls the API and prints; JAX is imported only by the commands that need it."""

import logging
import sys
import warnings
from typing import Any

from jaxdsge.cli.commands import app
from jaxdsge.cli.printing import note
from jaxdsge.errors import DSGEError, DSGEWarning


def main(arguments: list[str] | None = None) -> None:
    """A user's mistake ends in one message and exit status 2."""
    logger, handler = logging.getLogger("jaxdsge"), logging.StreamHandler(sys.stderr)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(action="default", category=DSGEWarning):
            warnings.showwarning = _show_warning
            app(arguments, prog_name="jaxdsge")
    except DSGEError as error:
        note(f"Error: {error}")
        sys.exit(2)
    finally:
        logger.removeHandler(handler)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    note(f"Warning: {message}")
