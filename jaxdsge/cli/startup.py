"""JAX's settings for a command, which must come before its first computation."""

import atexit
import gc

import jax

from jaxdsge.runtime.cache import keep_compiled_programs


def start_jax(device: str | None = "cpu") -> None:
    """A command for the CPU never opens a GPU, which others may be using."""
    keep_compiled_programs()
    gc.set_threshold(100_000, 20, 100)  # importing and tracing make many small objects, which it would keep scanning
    atexit.register(gc.freeze)  # or Python would scan them all again as it exits
    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
